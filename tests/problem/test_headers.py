"""Headers and labels: their units and spellings, and that none is put in the wrong place without a word."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support.plants import chisci
from tubegen import Problem, SpecError, load
from tubegen.readers.headers import places, same_name, split_unit

LFS_POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'5e' * 32}\nsize 231\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def problem(content, key, name="m.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        section, entry = key.split(".")
        sections = {"plant": {"states": ["oil_level", "temperature"]}}
        sections.setdefault(section, {})[entry] = name
        return getattr(getattr(Problem.from_dict(chisci(**sections)), section), entry)

    return problem


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("T1 (degC)", "T1", "degC"),
        ("level[m]", "level", "m"),
        ("cp (J/(kg K))", "cp", "J/(kg K)"),
        ("speed / m/s", "speed", "m/s"),
        ("U/V", "U", "V"),
        ("speed in rpm", "speed", "rpm"),
        ("flow in [l/min]", "flow in", "l/min"),
        ("x[0] (m)", "x[0]", "m"),
        ("gain [1]", "gain", "1"),
        *((whole, whole, "") for whole in ("x[1]", "dx/dt", "flow in", "(m)")),
    ],
)
def test_a_unit_is_split_from_its_name(header, name, unit):
    assert split_unit(header) == (name, unit)


def test_spelling_is_free_but_the_closest_one_wins():
    assert same_name("Oil Level", "oil_level") and not same_name("T1.1", "T11") and not same_name("+", "-")
    assert places(["t", "T [K]", "x [m]", "X_m", "v-", "V"], ("T", "t", "xm", "x", "v+", "v-")) == [1, 0, 3, 2, 5, None]
    assert places(["w_x", "wx"], ("x", "wx"), "w") == [0, 1]
    assert places(["p", "p (inlet)"], ("p (outlet)",)) == [0, None]


@pytest.mark.parametrize(
    "content",
    [
        "Temperature (K),Oil level (m)\n338,2.5\n",
        "temperature / K;oil-level / m\n338;2,5\n",
        "temperature in K,338\noil level in m,2.5\n",
        "temperature [K] oil_level [m]\n338 2.5\n",
        "temperature,oil level\nK,m\n338,2.5\n",
        "temperature,oil_level\n-,-\n338,2.5\n",
        "# temperature,oil_level\n338,2.5\n",
        "oil_level,oil_level'\n2.5,338\n",
        "upper,limit\n2.5,338\n",
    ],
)
def test_labels_with_units_place_a_vector(read, content):
    assert_array_equal(read(content, "constraints.x_max"), [2.5, 338])


def test_labels_with_units_place_a_matrix(read):
    content = ",Temperature / K,Oil level / m\nTemperature / K,0.9,-0.4\nOil level / m,0,0.95\n"
    assert_array_equal(read(content, "plant.A"), [[0.95, 0], [-0.4, 0.9]])
    assert_array_equal(read("# temperature oil_level\n3.5 4\n", "plant.B"), [[4], [3.5]])


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        ("temperature [K],height [m]\n338,2.5\n", "constraints.x_max", "do not match oil_level, temperature"),
        ("Temp,h\n338,2.5\n", "constraints.x_max", "do not match"),
        ("max temperature,338\nmax level,2.5\n", "constraints.x_max", "do not match"),
        (",temperature (K),oil_level (m)\nr1,0.9,-0.4\nr2,0,0.95\n", "plant.A", "label both the rows and the columns"),
        ("# temperature,oil_level\n0.9,-0.4\n0,0.95\n", "plant.A", "order temperature, oil_level, not"),
        ("-,-\n0.9,-0.4\n0,0.95\n", "plant.A", "line 1: '-' is not a number"),
        ("a,b\n0.9,-0.4\n-,-\n", "plant.A", "line 3: '-' is not a number"),
        ("0,5;01.05.2024\n0,25;01.06.2024\n", "plant.B", "line 1: '01.05.2024' is not a number"),
    ],
)
def test_labels_that_cannot_be_placed_are_refused(read, content, key, message):
    with pytest.raises(SpecError, match=message):
        read(content, key)


def test_a_row_of_dashes_under_the_header_is_units(read):
    assert_array_equal(read("oil_level,temperature\n-,-\n1,0\n0,1.0\n", "plant.A"), np.eye(2))


@pytest.mark.parametrize("suffix", [".mat", ".npy", ".npz", ".csv", ".txt"])
def test_a_git_lfs_pointer_is_no_matrix(read, suffix):
    with pytest.raises(SpecError, match=rf"m\{suffix}: this is a Git LFS pointer.*git lfs pull"):
        read(LFS_POINTER, "constraints.x_max", f"m{suffix}")


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_git_lfs_pointer_is_no_spec(tmp_path, suffix):
    (tmp_path / f"spec{suffix}").write_bytes(LFS_POINTER.replace("\n", "\r\n").encode())
    with pytest.raises(SpecError, match="Git LFS pointer"):
        load(tmp_path / f"spec{suffix}")
