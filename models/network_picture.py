"""The README's picture: three simulated cities, and the two small graphs learned from them.

python models/network_picture.py docs/images/network.png
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import kron_bayes as kb

CITIES = {"West": (-1, 0), "North": (0, 1.3), "East": (1, 0)}
VARIABLES = {"wind": (-1, 1), "traffic": (1, 1), "smog": (0, 0), "asthma": (0, -1.2)}


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    """What happens in one city acts there and in the next one downwind."""
    cities = np.eye(3) + np.eye(3, k=-1)
    variables = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [-1, 1, 1, 0], [0, 0, 1, 0]])
    gains = np.kron(cities, variables) * rng.uniform(0.15, 0.35, (12, 12))
    responses = gains * 0.5 ** np.arange(20)[:, None, None]
    y = kb.simulate.series(responses, rows=600, random_seed=rng).y
    return pd.DataFrame(y, columns=[f"{city}__{name}" for city in CITIES for name in VARIABLES])


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw a simulated panel and its fitted network.")
    parser.add_argument("picture", help="the image file to write")
    picture = parser.parse_args().picture

    table = simulate(np.random.default_rng(0))
    fit = kb.Network(table).fit()

    figure = plt.figure(figsize=(11.4, 3.3), layout="constrained")
    parts = np.ravel(np.array(figure.subfigures(1, 4, width_ratios=[1, 0.9, 0.9, 1.65])))
    data, cities, variables, product = (part.add_subplot() for part in parts)
    recent = (table / table.std()).tail(100)
    data.plot(recent / 6 + np.arange(12), color="#222222", linewidth=0.7)
    data.set_yticks(range(12), table.columns, fontsize=8.5)
    data.set(xticks=[], ylim=(11.7, -0.7), frame_on=False)
    data.set_xlabel("time (simulated data)", fontsize=8.5)
    data.tick_params(length=0)
    kb.plot.graph(fit, "module", positions=CITIES, ax=cities)
    kb.plot.graph(fit, "node", positions=VARIABLES, ax=variables)
    kb.plot.matrix(fit, ax=product)
    product.set_xticks([1.5, 5.5, 9.5], list(CITIES), rotation=0)
    titles = (
        "From 12 series, learn",
        "a graph of cities",
        "⊗ a graph of variables",
        "= who drives whom",
    )
    for part, title in zip(parts, titles, strict=True):
        part.axes[0].set_title("")
        part.suptitle(title, fontsize=13)
    figure.savefig(picture, dpi=150, bbox_inches="tight")
    print(fit.summary())


if __name__ == "__main__":
    main()
