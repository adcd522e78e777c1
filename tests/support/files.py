"""Small files, as users and publishers write them. The figures are synthetic."""

import re

import pytest

from mortality_engine import MortalityError

AGES, YEARS = range(60, 67), (2000, 2001, 2002)


def q(age):
    return round(0.01 * 1.1 ** (age - 60), 5)


def by_age(header, row, ages=AGES):
    return "\n".join([header, *map(row, ages)]) + "\n"


def by_year_and_age(header, row, ages=AGES, years=YEARS):
    return "\n".join([header, *(row(year, age) for year in years for age in ages)]) + "\n"


def hmd_text(title, row, header="Year Age Female Male Total", **extent):
    return by_year_and_age(f"Nowhere, {title}\tLast modified: 01 Jan 2020\n\n  {header}", row, **extent)


def xtbml(*tables, name="Synthetic Table - Male", content="Annuitant Mortality", description=""):
    facts = f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
    facts += f"<TableDescription>{description}</TableDescription>"
    body = f"<ContentClassification>{facts}</ContentClassification>{''.join(tables)}"
    return f'<?xml version="1.0" encoding="utf-8"?>\n<XTbML>{body}</XTbML>'


def xtbml_table(values, axes=("Age",), description="", scaling=0):
    """`values` maps each label of the first axis to a number, or to a mapping by the second axis."""

    def axis(numbers):
        return "<Axis>" + "".join(f'<Y t="{label}">{number}</Y>' for label, number in numbers.items()) + "</Axis>"

    body = axis(values) if len(axes) == 1 else "".join(f'<Axis t="{t}">{axis(row)}</Axis>' for t, row in values.items())
    meta = f"<ScalingFactor>{scaling}</ScalingFactor><TableDescription>{description}</TableDescription>"
    meta += "".join(f'<AxisDef id="{name}"/>' for name in axes)
    return f"<Table><MetaData>{meta}</MetaData><Values>{body}</Values></Table>"


def written(folder, text, name="file.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def answers(read):
    """The settings that the error of a reading quotes, each as keyword arguments."""
    with pytest.raises(MortalityError) as caught:
        read()
    quoted = dict.fromkeys(re.findall(r'\b(columns|part)="([^"]+)"', str(caught.value)))
    assert quoted, str(caught.value)
    return [{name: value} for name, value in quoted]
