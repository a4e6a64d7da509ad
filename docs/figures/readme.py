"""Draw the README's picture, from the real data in the package: python docs/figures/readme.py"""

from pathlib import Path

from matplotlib.figure import Figure

import rankreg as rr

figure = Figure((12.5, 3.6), layout="constrained")
left, middle, right = figure.subplots(1, 3)

fit = rr.mrc("inlf ~ kidslt6 + educ + exper + age", rr.datasets.load_mroz(), scale="log-odds")
fit.plot(ax=left).set(title="Which married women work?", xlabel="Odds ratio, with 95% interval")
left.set_yticklabels(["A young child", "A year of school", "A year of experience", "A year of age"])
fit.plot("effect", term="exper", ax=middle).set(
    title="What does experience add?", xlabel="Years of experience", ylabel="Chance of working"
)

marker = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
marker.plot(right).set_title("Does CA19-9 detect cancer?")
right.legend(loc="lower right", fontsize="x-small", frameon=False)

figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
