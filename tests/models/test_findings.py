"""The findings of the models, the tests and the studies."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgmfam
from hgmfam import GenHGMLikelihood, HGMLikelihood, HGMMinDist, HGMWarning, load
from hgmfam.findings import collected, in_command

RNG = np.random.default_rng(0)
NORMAL, WILD = RNG.standard_normal(400), RNG.standard_t(0.5, 400)
STALE = pd.Series(np.where(np.arange(400) % 8, NORMAL, 0.0), name="KO")
RISK_FIGURES = {
    "value_at_risk": 0.01,
    "expected_shortfall": 0.01,
    "quantile": 0.01,
    "tail_probability": -5,
    "risk_table": 0.01,
}


def warned(call, *arguments, **options):
    """The result of a call, and the findings on the warnings that it gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HGMWarning)
        result = call(*arguments, **options)
    return result, [each.message.finding for each in caught if hasattr(each.message, "finding")]


def codes(findings):
    return [finding.code for finding in findings if finding.severity == "warning"]


@pytest.mark.parametrize(
    ("model", "code"),
    [(GenHGMLikelihood, "nu_at_lower_bound"), (HGMLikelihood, "c_at_upper_bound")],
)
def test_an_estimate_on_a_bound_warns_in_every_risk_figure_and_lasts(model, code, tmp_path):
    res, given = warned(model(WILD).fit)
    assert codes(given) == codes(res.findings) == [code]
    res.save(tmp_path / "whole.json")
    res.save(tmp_path / "bare.json", remove_data=True)
    for each in (res, load(tmp_path / "whole.json"), load(tmp_path / "bare.json")):
        for name, argument in RISK_FIGURES.items():
            assert codes(warned(getattr(each, name), argument)[1]) == [code]
    assert each.findings == res.findings
    assert each.to_dict() == res.to_dict()
    assert str(each.summary(brief=True)) == str(res.summary(brief=True))
    assert given[0].message in each.summary(brief=True).notes
    with collected(silent=True):
        pd.testing.assert_frame_equal(each.risk_table(), res.risk_table())

    # Earlier releases saved only the text of a warning.
    document = json.loads((tmp_path / "bare.json").read_text())
    del document["sample"]["findings"], document["kept"]["findings"]
    (tmp_path / "old.json").write_text(json.dumps(document))
    assert codes(load(tmp_path / "old.json").summary(brief=True).findings) == [code]


def test_c_on_its_bound_by_chance_warns_only_with_the_risk_figures():
    samples = np.random.default_rng(2).standard_normal((500, 30))
    ratio = hgmfam.hgm_lr_test(samples, axis=1)
    stopped = samples[ratio.c == 8]
    assert len(stopped) > 0.01 * len(samples)
    assert sum(bool(warned(HGMLikelihood(x).fit)[1]) for x in stopped) <= 0.01 * len(samples)
    x = stopped[ratio.statistic[ratio.c == 8].argmin()]
    res = HGMLikelihood(x).fit()
    assert "bound_reached_by_chance" in [finding.code for finding in res.findings]
    assert codes(res.findings) == warned(hgmfam.hgm.fit, x)[1] == []
    var, given = warned(res.value_at_risk, 0.01)
    assert codes(given) == ["c_at_upper_bound"] and var > 1.3 * 2.326 * x.std()


def test_skew_on_its_bound_by_chance_warns_only_with_the_risk_figures():
    fits = (warned(GenHGMLikelihood(x).fit) for x in NORMAL.reshape(-1, 20))
    res, given = next(fit for fit in fits if fit[0].status["skew"] == "on a bound")
    assert given == codes(res.findings) == []
    assert codes(warned(res.value_at_risk)[1]) == ["skew_at_bound"]


def test_a_brief_summary_gives_no_risk_figure_that_is_known_to_be_too_low():
    for standardize in ("robust", "moments"):
        res = HGMMinDist(NORMAL, standardize=standardize).fit()
        assert "VaR" not in str(res.summary(brief=True))
    res = HGMLikelihood(NORMAL).fit()
    for figure in res.risk_table(0.01).iloc[0][["var", "var_lower", "var_upper", "es"]]:
        assert f"{figure:.4f}" in str(res.summary(brief=True))


def test_a_comparison_names_each_fit_that_stopped_on_a_bound():
    draws = np.random.default_rng(1).standard_t(0.1, 400)
    comparison, given = warned(hgmfam.compare_distributions, draws, generalized=True)
    assert given == comparison.findings
    found = {(finding.code, *finding.labels) for finding in given}
    assert found >= {
        ("student_df_at_lower_bound", "Student t"),
        ("c_at_upper_bound", "HGM likelihood"),
        ("nu_at_lower_bound", "GenHGM"),
    }


def test_a_finding_on_the_data_keeps_its_labels_and_class(tmp_path):
    res, (given,) = warned(lambda: HGMMinDist(STALE).fit())
    res.save(tmp_path / "fit.json")
    loaded = load(tmp_path / "fit.json")
    loaded.remove_data()
    assert (given.code, given.labels) == ("many_ties", ("KO",))
    assert loaded.findings[0] == given
    assert loaded.findings[0].category is hgmfam.TiesWarning
    assert loaded.sample.notes == [given.message]


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_file_without_findings_opens_with_its_notes(remove_data, tmp_path):
    res, (given,) = warned(lambda: HGMMinDist(STALE).fit())
    path = Path(tmp_path, "fit.json")
    res.save(path, remove_data=remove_data)
    document = json.loads(path.read_text())
    del document["sample"]["findings"]
    if remove_data:
        del document["kept"]["findings"], document["kept"]["summary"]["answer"]
    path.write_text(json.dumps(document))
    old = load(path)
    assert old.to_dict()["notes"] == res.to_dict()["notes"]
    assert (old.findings[0].code, old.findings[0].message) == ("saved_note", given.message)


@pytest.mark.parametrize("test", [hgmfam.hgm_test, hgmfam.hgm_lr_test, hgmfam.shapiro_wilk])
def test_a_test_of_a_table_names_every_series_concerned(test):
    table = pd.DataFrame({"KO": STALE, "XOM": NORMAL, "PEP": -STALE})
    result, given = warned(test, table)
    assert result.findings == given
    assert [(each["code"], each["labels"]) for each in result.to_dict()["findings"]] == [
        ("many_ties", ["KO", "PEP"])
    ]
    assert test(NORMAL).findings == []


def test_the_table_of_tests_has_its_findings():
    table, given = warned(hgmfam.normality_tests, STALE)
    assert table.attrs["findings"] == [given[0].to_dict()]


def test_every_brief_summary_is_short_and_has_figures():
    results = [
        HGMMinDist(NORMAL).fit(),
        hgmfam.compare_distributions(NORMAL),
        hgmfam.size_study([20, 30], replications=50, seed=0),
    ]
    for result in results:
        brief = result.summary(brief=True)
        assert brief.headline and len(str(brief).splitlines()) <= 20
        assert result.to_dict()["findings"] == [each.to_dict() for each in result.findings]


def test_the_advice_on_real_returns_suits_the_reader_and_helps():
    returns = hgmfam.example_returns("sp500")
    res = HGMMinDist(returns).fit()
    token = in_command.set(True)
    try:
        at_the_terminal = " ".join(res.summary().notes)
    finally:
        in_command.reset(token)
    assert "--distribution genhgm" in at_the_terminal and "GenHGM" not in at_the_terminal
    assert "GenHGMLikelihood" in " ".join(res.summary().notes)
    advised = GenHGMLikelihood(returns).fit()
    misses = [abs((returns < -fit.value_at_risk(0.01)).mean() - 0.01) for fit in (advised, res)]
    assert misses[0] < misses[1] / 3


def test_short_normal_samples_seldom_get_a_warning():
    samples = np.random.default_rng(2).standard_normal((30, 1000))
    with collected(silent=True) as found:
        hgmfam.hgm_test(samples)
        hgmfam.hgm_lr_test(samples)
    assert sum(len(finding.labels) for finding in found) <= 10


def test_the_joint_test_seldom_warns_although_its_asymptotic_pvalue_is_too_small():
    samples = np.random.default_rng(3).standard_normal((30, 500))
    result, given = warned(hgmfam.hgm_test, samples, standardize="joint")
    assert np.mean((result.c == 8) & (result.pvalue <= 0.01)) > 0.02
    assert sum(len(finding.labels) for finding in given) <= 8  # 1%, plus sampling error
