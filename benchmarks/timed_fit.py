"""Time one default fit of a saved simulation, with whichever `kron_bayes` this process finds.

The arguments are the .npz file and the number of Dask workers, 0 for none. It prints JSON.
"""

import json
import sys
import time
import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np


def recovered(truth: Any, graphs: Any) -> str:
    true, found = (
        np.concatenate([np.ravel(each[level]) for level in ("module", "node")])
        for each in (truth, graphs)
    )
    return (
        f"{found[true].mean():.1%} of factor edges found, "
        f"{1 - true[found].mean():.1%} of reported ones false"
    )


def main(path: str, workers: int) -> None:
    import kron_bayes as kb

    warnings.simplefilter("ignore")
    truth, options = np.load(path), {"progressbar": False}
    y, shape = truth["y"], (len(truth["module"]), len(truth["node"]))
    with ExitStack() as stack:
        if workers:
            from distributed import Client

            client = Client(n_workers=workers, threads_per_worker=1, dashboard_address=None)
            options["client"] = stack.enter_context(client)
        kb.Network(y[:100, :8]).fit(**options)  # pays for the imports
        start = time.perf_counter()
        fit = kb.Network(y, shape=shape).fit(**options)
        print(json.dumps([time.perf_counter() - start, recovered(truth, fit.graphs)]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
