"""Draw docs/_static/flights.png from the model.npz that `banppa fit --example flights` wrote.

python scripts/draw_readme_picture.py results/model.npz
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import banppa

figure, ax = plt.subplots(figsize=(8, 2.8), layout="constrained")
banppa.plots.shapes(banppa.load(sys.argv[1]), ax=ax)
figure.savefig(Path(__file__).parents[1] / "docs" / "_static" / "flights.png", dpi=100)
