"""Fits to England and Wales males, ages 55-89, beside R's gnm (StMoMo's fitter) and pystmomo.

Needs Rscript with gnm, and `pip install pystmomo`. A peer is timed only where its deviance agrees with ours.
Our time runs from two frames to the deviance. A peer's is the fit alone, on data already in its own form. Each is a
median of processor times, and the two take turns, so that both meet the same load on the machine.
"""

import shutil
import subprocess
import tempfile
import time
import warnings
from contextlib import contextmanager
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
TURNS, OURS_A_TURN = 9, 15


def measure():
    data = england_and_wales().select((55, 89))
    if shutil.which("Rscript"):
        with _gnm(data) as gnm:
            for model, clip in CLIPS.items():
                yield from _race(data, model, "gnm", partial(gnm, model, clip), GNM_TARGETS.get(model))
    else:
        print("  gnm: skipped, as Rscript is not installed")
    try:
        import pystmomo
    except ImportError:
        print("  pystmomo: skipped, as it is not installed")
        return
    for model, name in PYSTMOMO_NAMES.items():
        fit = me.fit(data, model, clip=CLIPS.get(model, 3))
        yield from _race(data, model, "pystmomo", partial(_pystmomo, getattr(pystmomo, name), fit), 1)


def _race(data, model, peer, run_peer, target):
    """`run_peer` fits once, and gives its deviance and its seconds."""
    deaths, exposure, what = data.deaths, data.exposure, f"{model}: times as fast as {peer}"

    def run_ours():
        return me.fit(me.MortalityData(deaths, exposure), model, clip=CLIPS.get(model, 3)).deviance

    deviance, peer_deviance = run_ours(), run_peer()[0]
    if not abs(peer_deviance / deviance - 1) < 1e-5:
        print(f"  {what}: not timed; its deviance is {peer_deviance:.2f} and ours {deviance:.2f}")
        return
    own_times, peer_times = [], []
    for _ in range(TURNS):
        peer_times.append(run_peer()[1])
        own_times += [_timed(run_ours)[1] for _ in range(OURS_A_TURN)]
    ours, theirs = float(np.median(own_times)), float(np.median(peer_times))
    yield Result(what, theirs / ours, "x", at_least=target, detail=f"{1e3 * ours:.2f} ms against {1e3 * theirs:.0f} ms")


def _timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


@contextmanager
def _gnm(data):
    with tempfile.TemporaryDirectory() as folder:
        cells = Path(folder) / "cells.csv"
        pd.DataFrame({"deaths": data.deaths.stack(), "exposure": data.exposure.stack()}).to_csv(cells)
        command = ["Rscript", Path(__file__).with_name("gnm_fits.R"), cells]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:

            def fit(model, clip):
                print(model, clip, file=r.stdin, flush=True)
                deviance, seconds = map(float, r.stdout.readline().split())
                return deviance, seconds

            yield fit


def _pystmomo(make_model, fit):
    data, deaths, weights = fit.data, fit.data.deaths.to_numpy(), fit.weights.to_numpy()
    exposure = link_named(fit.link).exposure(deaths, data.exposure.to_numpy())
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return _timed(lambda: make_model(fit.link).fit(deaths, exposure, data.ages, data.years, wxt=weights).deviance)
