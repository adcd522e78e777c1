"""Fits to England and Wales males, ages 55-89, beside R's gnm (StMoMo's fitter) and pystmomo.

Needs Rscript with gnm, and `pip install pystmomo`. A peer is timed only where its deviance agrees with ours.
Our time runs from two frames to the deviance. A peer's is the fit alone, on data already in its own form. Each is a
median of processor times.
"""

import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mortality_engine as me
from benchmarks.harness import Result
from mortality_engine.models.likelihood import link_named
from support.needs import england_and_wales

CLIPS = {"lc": 0, "cbd": 0, "apc": 3, "m7": 3, "plat": 3, "rh": 3}
PYSTMOMO_NAMES = {"lc": "lc", "cbd": "cbd", "apc": "apc", "m7": "m7", "m2": "rh"}  # its rh has a free cohort loading
GNM_TARGETS = {"lc": 100, "apc": 30, "m7": 30, "rh": 30}


def measure():
    data = england_and_wales().select((55, 89))
    fits = {model: me.fit(data, model, clip=CLIPS.get(model, 3)) for model in CLIPS | PYSTMOMO_NAMES}
    ours = {model: _median(partial(_deviance, data.deaths, data.exposure, model), 200) for model in fits}
    for peer, runs in (("gnm", _gnm(data)), ("pystmomo", _pystmomo(fits))):
        for model, deviance, theirs in runs:
            what = f"{model}: times as fast as {peer}"
            if abs(deviance / fits[model].deviance - 1) < 1e-5:
                target = GNM_TARGETS.get(model) if peer == "gnm" else 1
                detail = f"{1e3 * ours[model]:.2f} ms against {1e3 * theirs:.0f} ms"
                yield Result(what, theirs / ours[model], "x", at_least=target, detail=detail)
            else:
                print(f"  {what}: not timed; its deviance is {deviance:.2f} and ours {fits[model].deviance:.2f}")


def _median(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def _deviance(deaths, exposure, model):
    return me.fit(me.MortalityData(deaths, exposure), model, clip=CLIPS.get(model, 3)).deviance


def _gnm(data):
    if not shutil.which("Rscript"):
        print("  gnm: skipped, as Rscript is not installed")
        return
    with tempfile.TemporaryDirectory() as folder:
        cells = Path(folder) / "cells.csv"
        pd.DataFrame({"deaths": data.deaths.stack(), "exposure": data.exposure.stack()}).to_csv(cells)
        command = ["Rscript", Path(__file__).with_name("gnm_fits.R"), cells, *(f"{m}:{c}" for m, c in CLIPS.items())]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for model, deviance, seconds in map(str.split, lines):
        yield model, float(deviance), float(seconds)


def _pystmomo(fits):
    try:
        import pystmomo
    except ImportError:
        print("  pystmomo: skipped, as it is not installed")
        return
    for model, fit in fits.items():
        if name := PYSTMOMO_NAMES.get(model):
            link, data, weights = link_named(fit.link), fit.data, fit.weights.to_numpy()
            deaths = data.deaths.to_numpy()
            exposure = link.exposure(deaths, data.exposure.to_numpy())
            run = partial(getattr(pystmomo, name)(fit.link).fit, deaths, exposure, data.ages, data.years, wxt=weights)
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                deviance, seconds = run().deviance, _median(run, 3)
            yield model, deviance, seconds
