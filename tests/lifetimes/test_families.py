import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
from scipy.integrate import quad

from forespare.models.lifetimes.families import DISTRIBUTIONS, parameters_at
from forespare.plant.lifetime import FAMILIES, PARAMETERS, Family, Mode
from forespare_cli.commands import plan_replacement
from tests.support.files import EXAMPLES


def test_every_family_has_its_form_its_formulas_its_keys_and_its_options():
    assert list(FAMILIES) == list(DISTRIBUTIONS) == list(get_args(Family))
    assert set(PARAMETERS) == Mode.model_fields.keys() - {"name", "share", "family"}
    assert set(PARAMETERS) <= {option.name for option in plan_replacement.command.params}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_familys_formulas_describe_one_distribution(family):
    formulas, ages = DISTRIBUTIONS[family], np.array([70.0])
    point = formulas.point_near(100, 0.15)
    mode = Mode(family=family, **parameters_at(family, point))

    def moment(power, end):
        return quad(lambda age: age**power * np.exp(formulas.log_density(point, age)), 0, end)[0]

    survival = formulas.survival(mode.parameters, ages)
    assert survival == pytest.approx(1 - moment(0, 70))
    assert survival == pytest.approx(1 - formulas.failure_chance(mode.parameters, ages))
    assert survival == pytest.approx(np.exp(formulas.log_survival(point, ages)))
    assert formulas.age_outlived_by(mode.parameters, survival[0]) == pytest.approx(70)
    assert formulas.partial_mean(mode, ages) == pytest.approx(moment(1, 70))
    assert mode.mean_life == pytest.approx(moment(1, 2500))


def test_reading_a_plant_file_and_its_mean_lives_loads_neither_numpy_nor_scipy():
    script = """
import sys
from forespare import load_plant
plant = load_plant(sys.argv[1])
assert all(plant.policy(name).part.lifetime.mean_life > 0 for name in plant.parts)
print(sorted({"numpy", "scipy"} & sys.modules.keys()))
"""
    command = [sys.executable, "-c", script, EXAMPLES / "age-replacement" / "plant.toml"]
    assert subprocess.check_output(command, text=True) == "[]\n"
