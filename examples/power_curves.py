"""Compare the tests at equal size, and draw their power curves into power_curves.png."""

from scipy import stats

from hgmfam import power_study

study = power_study(
    {"HGM, c = 1.6": 1.6, "t5": "t5", "logistic": stats.logistic()},
    [25, 50, 100, 200],
    replications=1000,
    size_adjusted=True,
    seed=1,
)
print(study.summary())
study.plot().savefig("power_curves.png")
