"""A hierarchical network: the modules are linked as the nodes within them are.

With `prior="hierarchical"` one graph serves both levels, which halves the number of scales.

    python models/hierarchical.py
"""

import kron_bayes as kb


def main() -> None:
    truth = kb.simulate.random_network((4, 4), rows=500, hierarchical=True, random_seed=0)
    print("The true graph of both levels, in which a column drives the rows:")
    print(truth.graphs["module"].astype(int), end="\n\n")

    print(f"{'prior':<14}{'scales':>7}{'wrong edges':>13}{'log evidence':>14}")
    for prior in "hierarchical", "kronecker", "sparse":
        fit = kb.Network(truth.y, shape=truth.shape, prior=prior).fit()
        scales = sum(level.size for level in fit.scales.values())
        wrong = (fit.adjacency.values != truth.adjacency).sum()
        print(f"{prior:<14}{scales:>7}{wrong:>13}{fit.log_evidence:>14.1f}")


if __name__ == "__main__":
    main()
