"""The paper's Figure 1: three modules of four nodes, and one input.

Simulates the network, then fits it with the paper's estimator and with the defaults.

    python models/paper_example.py
"""

import kron_bayes as kb


def main() -> None:
    truth = kb.simulate.paper_example(rows=500, random_seed=0)
    as_in_paper = kb.Network(
        truth.y, truth.u, shape=truth.shape, kernel="stable_spline", lags=50, burn_in=1
    )
    fits = {
        "the paper's estimator": as_in_paper.fit(prune=False, refine=False),
        "the defaults": kb.Network(truth.y, truth.u, shape=truth.shape).fit(),
    }
    print(fits["the defaults"].summary(), end="\n\n")
    for name, fit in fits.items():
        found = fit.adjacency.values
        print(
            f"With {name}: {(found & truth.adjacency).sum()} of {truth.adjacency.sum()} true "
            f"edges found; false edges: {(found & ~truth.adjacency).sum()}"
        )


if __name__ == "__main__":
    main()
