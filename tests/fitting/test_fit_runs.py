"""Whole fits, to a noisy profile of a known wind."""

import numpy as np
import pytest

import mcwind_jax as mc
from mcwind_jax.fitting import trials
from mcwind_jax.transport import compiling
from tests.fits import write_spectrum
from tests.runs import contents, run, summary

WIND = [
    *("+experiment=beta_wind", "model.shells=30", "spectrum.line=C_IV", "spectrum.bins=40"),
    *("transport.electron_scattering=false", "spectrum.source_packets=32000", "spectrum.rays=1024"),
]
TRUTH = {"model.v_terminal": 1.8e8, "plasma.ions.C_IV": 4e-4}


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    true = ["model.v_terminal=1.8e8", "plasma.ions={C_IV:4e-4}", "seed=5", "output.plots=false"]
    run(*WIND, *true, "spectrum.min=1525", "spectrum.max=1575", f"output.dir={folder / 'true'}")
    seen = mc.Result.load(folder / "true").observe()
    flux = seen.values / seen.values[0] + 0.01 * np.random.default_rng(1).normal(size=40)
    data = write_spectrum(folder / "data.csv", seen.wavelength.value, flux, np.full(40, 0.01))
    start = ["plasma.ions={C_IV:1.5e-4}", "spectrum.min=1525", "spectrum.max=1575"]
    return [*WIND, *start, f"telescope.observed={data}", f"fit.vary=[{','.join(TRUTH)}]"]


@pytest.fixture(scope="module")
def whole(command, tmp_path_factory):
    """The folder of the fit, and how many kernels existed after each model."""
    folder, counts = tmp_path_factory.mktemp("whole"), []
    light = trials._light
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            trials, "_light", lambda r: counts.append(len(compiling._compiled)) or light(r)
        )
        run(*command, f"output.dir={folder}")
    return folder, counts


def test_it_finds_the_wind_and_compiles_only_for_the_first_model(whole):
    folder, kernels = whole
    fit = summary(folder)["fit"]
    assert fit["converged"] and fit["points"] == 40 and fit["chi2"] < 80
    for key, value in TRUTH.items():
        assert abs(fit["values"][key] - value) < 4 * fit["errors"][key] < 0.25 * value
    assert len(kernels) > 8 and len(set(kernels)) == 1


def test_its_folder_is_that_of_the_best_model(whole):
    folder = whole[0]
    result = mc.Result.load(folder)
    assert result.finished and result.summary["fit"] == summary(folder)["fit"]
    fitted = result.summary["fit"]["values"]["model.v_terminal"]
    assert result.snapshot.config["model"]["v_terminal"] == fitted
    assert {"fit.png", "fit.ecsv", "spectrum.ecsv"} <= {path.name for path in folder.iterdir()}


def test_a_killed_fit_goes_on_to_the_same_values(command, whole, tmp_path, monkeypatch, capsys):
    made, light = [], trials._light

    def dying(snapshot):
        made.append(1)
        if len(made) == 5:
            raise SystemExit
        return light(snapshot)

    monkeypatch.setattr(trials, "_light", dying)
    with pytest.raises(SystemExit):
        run(*command, "threads=1", "output.plots=false", f"output.dir={tmp_path}")
    before = contents(tmp_path)
    for other in (
        [*command, "seed=3", f"output.dir={tmp_path}"],
        [f"restart={tmp_path}", "seed=3"],
    ):
        with pytest.raises(AssertionError):
            run(*other)
    assert contents(tmp_path) == before
    run(f"restart={tmp_path}", "checkpoint.wall_time=0.001")
    assert not summary(tmp_path)["finished"] and "To go on" in capsys.readouterr().out
    run(f"restart={tmp_path}")
    assert summary(tmp_path)["fit"]["values"] == pytest.approx(summary(whole[0])["fit"]["values"])
    assert len(made) == len(whole[1]) + 1


@pytest.mark.parametrize("damage", [lambda text: text[:-9], lambda text: text.replace("4", "5")])
def test_a_damaged_journal_is_refused(whole, tmp_path, capsys, damage):
    (tmp_path / "fit.json").write_text(damage((whole[0] / "fit.json").read_text()))
    with pytest.raises(AssertionError):
        run(f"restart={tmp_path}")
    assert "fit.json is damaged" in capsys.readouterr().err


def test_the_likelihood_falls_as_the_fits_errors_say(command, whole):
    fit = summary(whole[0])["fit"]
    best, error = (np.array(list(fit[name].values())) for name in ("values", "errors"))
    likelihood = mc.Simulation(
        model=mc.BetaWind(shells=30, v_terminal=best[0]),
        star=mc.Star(temperature=40000),
        plasma=mc.GroundState(ions={"C_IV": best[1]}),
        transport=mc.Transport(line_mode="scatter", electron_scattering=False),
        spectrum=mc.Spectrum(
            line="C_IV", min=1525, max=1575, bins=40, source_packets=32000, rays=1024
        ),
        telescope=mc.Telescope(
            observed=mc.read_observed(command[-2].partition("=")[2]).to_specutils()
        ),
        fit=mc.Fit(vary=list(TRUTH)),
    ).likelihood()
    assert likelihood(best) == likelihood(best) == pytest.approx(-fit["chi2"] / 2, abs=10)
    valley = error * np.array(list(fit["correlations"]["model.v_terminal"].values()))
    aside = [likelihood(best + side * valley) for side in (-8, 8)]
    assert likelihood(best) - np.mean(aside) == pytest.approx(32, rel=0.4)
    assert likelihood([1e6, 1e-4]) == likelihood([1.8e8, 2.0]) == -np.inf
