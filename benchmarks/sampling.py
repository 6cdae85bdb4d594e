"""How fast the default `sample()` mixes, and whether it converges on real panels.

Each run is a process of its own. Its time covers the whole call, with the fit that starts the
chains, and its memory is the peak of that process and its chains together.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

PANELS = ("study5", "bikes", "weather", "gvar")
COMPARED = ("study5", "gvar")  # with a release


def network(panel: str, data: Path) -> Any:
    import kron_bayes as kb

    if panel == "study5":
        return kb.Network(np.load(data / "simulated" / "study5_01.npz")["y"], shape=(4, 4))
    if panel == "bikes":
        table = kb.datasets.load_bike_sharing(data / "bike" / "hour.csv")
        table = table.loc[:"2012-05-14", ["cnt", "windspeed", "hum", "atemp"]]
        return kb.Network(table, period=24, detrend="linear")
    if panel == "weather":
        return kb.Network(kb.read_table(data / "weather" / "daily_13x5.csv")[:730], season=365.25)
    return kb.Network(kb.read_table(data / "gvar" / "gvar_18x5_levels.csv"), difference=True)


def sample(panel: str, seed: int, data: Path) -> dict[str, Any]:
    """With whichever `kron_bayes` this process finds."""
    warnings.simplefilter("ignore")
    small = network("study5", data)  # pays for the imports, and for any compiling
    small.sample(10, 10, chains=1, random_seed=0, progressbar=False)
    net, start, before = network(panel, data), time.perf_counter(), sum(os.times()[:4])
    post = net.sample(random_seed=seed, progressbar=False)
    return post.estimate.convergence | {
        "seconds": time.perf_counter() - start,
        "cpu": sum(os.times()[:4]) - before,
        **slowest(post.idata.posterior),
        "probability": post.edge_probability.values.ravel().tolist(),
    }


def slowest(posterior: Any) -> dict[str, Any]:
    """Of the scales, densities and rates, which every release samples: their least bulk ESS, and
    the three that have the least.
    """
    import arviz as az

    shared = [name for name in posterior if name.endswith(("scale", "density", "rate"))]
    ess = az.ess(posterior[[name for name in shared if name != "edge_scale"]])
    found = [(v, f"{name}{list(at)}") for name in ess for at, v in np.ndenumerate(ess[name].values)]
    found = sorted(each for each in found if np.isfinite(each[0]))[:3]
    return {"ess": found[0][0], "slowest": ", ".join(f"{name} {v:.0f}" for v, name in found)}


def measured(panel: str, seed: int, folder: Path) -> dict[str, Any]:
    """Of the package in a folder."""
    from benchmarks.problems import data_folder

    command = [sys.executable, "-P", __file__, "--run", panel, str(seed), str(data_folder())]
    environment, peak = os.environ | {"PYTHONPATH": str(folder.resolve())}, 0
    process = psutil.Popen(command, env=environment, stdout=subprocess.PIPE)
    while True:
        with suppress(subprocess.TimeoutExpired):
            return json.loads(process.communicate(timeout=3)[0]) | {"peak": peak}
        with suppress(psutil.Error):  # a chain may end meanwhile
            parts = [p.memory_full_info() for p in (process, *process.children(recursive=True))]
            peak = max(peak, sum(getattr(part, "pss", part.rss) for part in parts))


def report(name: str, run: dict[str, Any]) -> None:
    ess, seconds = run["ess"], run["seconds"]
    print(
        f"{name}: {seconds:.1f} s ({run['cpu']:.0f} of CPU), {run['peak'] / 1e9:.1f} GB; "
        f"R-hat {run['max_r_hat']:.3f}; least ESS {ess:.0f}, or {ess / seconds:.3g} a second; "
        f"{run['min_ess_bulk']:.0f} with the slabs' means and sds; "
        f"{run['divergences']:.0f} divergences; chains differ by {run['max_disagreement']:.2f}; "
        f"slowest: {run['slowest']}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", help=f"any of {', '.join(PANELS)}; by default all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--release", type=Path, help="a release's folder, for study5 and gvar")
    parser.add_argument(
        "--keep", type=Path, help="a folder to keep the runs in, and to resume from"
    )
    parser.add_argument("--run", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.run:
        panel, seed, data = options.run
        print(json.dumps(sample(panel, int(seed), Path(data))))
        return
    if unknown := set(options.panels) - set(PANELS):
        parser.error(f"unknown panels: {', '.join(sorted(unknown))}")
    for panel in options.panels or PANELS:
        runs = []
        for seed in options.seeds:
            kept = options.keep and options.keep / f"{panel}_{seed}.json"
            if kept and kept.exists():
                runs.append(json.loads(kept.read_text()))
            else:
                runs.append(measured(panel, seed, Path(__file__).parents[1]))
            if kept:
                kept.parent.mkdir(parents=True, exist_ok=True)
                kept.write_text(json.dumps(runs[-1]))
            report(f"{panel}, seed {seed}", runs[-1])
            if options.release and panel in COMPARED:
                report("  the release", old := measured(panel, seed, options.release))
                new, old = (run["ess"] / run["seconds"] for run in (runs[-1], old))
                print(f"  {new / old:.2f} times the release's ESS a second")
        pairs = itertools.combinations([np.array(run["probability"]) for run in runs], 2)
        if gaps := [np.abs(first - second).max() for first, second in pairs]:
            print(f"{panel}: seeds differ by at most {max(gaps):.3f} on an edge's probability")


if __name__ == "__main__":
    main()
