"""Multi-task learning: the same five agents, driven by the same input, under four tasks.

The tasks are the modules and the agents the nodes. Each task has its own impulse responses, but
all share one graph of agents, so a joint fit can find edges that one task's data would miss.

    python models/multi_task.py
"""

import numpy as np

import kron_bayes as kb

TASKS, AGENTS, ROWS, LAGS = 4, 5, 150, 20


def simulate(rng: np.random.Generator) -> kb.simulate.Simulation:
    """The input drives the first agent, and each agent drives the next, weakly."""
    decay = 0.6 ** np.arange(LAGS)[:, None, None]
    chains = np.kron(np.eye(TASKS), np.eye(AGENTS, k=-1))
    gains = rng.uniform(0.15, 0.35, chains.shape) * rng.choice([-1, 1], chains.shape)
    first_agents = np.tile(np.eye(AGENTS, 1), (TASKS, 1))
    return kb.simulate.series(
        decay * gains * chains, 0.5 * decay * first_agents, rows=ROWS, random_seed=rng
    )


def main() -> None:
    truth = simulate(np.random.default_rng(0))
    y = truth.y.reshape(ROWS, TASKS, AGENTS)  # A 3-D array is (time, module, node).

    # The tasks are known not to act on each other.
    joint = kb.Network(y, truth.u, allowed={"module": np.eye(TASKS, dtype=bool)}).fit()
    print(joint.edges("node").to_string(index=False, float_format="{:.2f}".format), end="\n\n")

    apart = np.zeros_like(truth.adjacency)
    for task in range(TASKS):
        own = slice(task * AGENTS, (task + 1) * AGENTS)
        apart[own, own] = kb.Network(y[:, task], truth.u).fit().adjacency

    for name, found in ("together", joint.adjacency.values), ("one by one", apart):
        print(
            f"Tasks fitted {name}: {(found & truth.adjacency).sum()} of "
            f"{truth.adjacency.sum()} true edges found; "
            f"false edges: {(found & ~truth.adjacency).sum()}"
        )


if __name__ == "__main__":
    main()
