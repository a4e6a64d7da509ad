"""Draw the README's picture, from the real data in the package: python docs/figures/readme.py"""

from pathlib import Path

from matplotlib.figure import Figure

import rankreg as rr

figure = Figure((11.5, 3.6), layout="constrained")
left, middle, right = figure.subplots(1, 3)

fit = rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz())
fit.plot(ax=left, exponentiate=True).set_title("What raises a married woman's wage?")
left.set_yticklabels(["A year of school", "A year of experience", "A year of age"])
fit.plot("effect", term="educ", ax=middle).set(
    title="What does schooling add?", xlabel="Years of school", ylabel="Mean wage, dollars an hour"
)

marker = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
marker.plot(right).set_title("Does CA19-9 detect cancer?")
right.legend(loc="lower right", fontsize="x-small", frameon=False)

figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
