"""Draw docs/_static/delays.png from a fit of the delays example.

banppa fit --example delays --n-components 2 --no-search --out results
python scripts/draw_readme_picture.py results/model.npz
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import banppa

fit = banppa.load(sys.argv[1])
plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "axes.titlelocation": "left"})
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3), width_ratios=(5, 4), layout="constrained")

banppa.plots.shapes(fit, ax=left)
left.set(title="When late flights were due to leave", xlabel="hour of the day", ylabel="share of events per hour")
left.legend(loc="upper left", frameon=False)

banppa.plots.effects(fit, ["rain", "visibility", "wind"], ax=right)
right.set(title="What goes with each shape", xlabel="ratio of late flights, with 90% intervals")
right.get_legend().remove()

figure.savefig(Path(__file__).parents[1] / "docs" / "_static" / "delays.png", dpi=110)
