"""A sample of the campaign outside the guarantee, and that its verdicts can go against us."""

import numpy as np
import pytest

import tubegen
from recovery import campaign
from recovery.mishaps import Recovery
from recovery.verdicts import Verdict
from support.designs import designed
from support.posed import posed_spec


def test_a_sample_of_the_campaign_passes(capsys):
    assert campaign.main(["--only", "chain", "--plants", "9", "--runs", "3", "--budgets"]) == 0
    (total,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("all 3 designs"))
    runs, judged, lost, over, _ = map(int, total.split()[-5:])
    assert (runs, lost, over) == (9, 0, 0)
    assert judged >= 5


def test_so_does_one_with_outputs_steps_delay_soft_limits_and_preview(capsys):
    assert (
        campaign.main(["--only", " all ", "--plants", "0", "--posed", "9", "--sensed", "0", "--runs", "3", "--budgets"])
        == 0
    )
    (total,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("all 1 designs"))
    assert int(total.split()[-4]) > 0


@pytest.mark.parametrize(
    ("steps", "excess", "lost", "over"),
    [(40, 0.34, False, False), (41, 0.3, True, False), (None, 0.0, True, False), (20, 0.36, False, True)],
)
def test_a_run_is_held_to_twice_the_steps_and_five_percent_of_a_limit(steps, excess, lost, over):
    verdict = Verdict("", Recovery(steps, np.array([0.0, excess])), Recovery(20, np.array([0.3, 0.0])))
    assert (verdict.lost, verdict.over) == (lost, over)


def test_an_output_with_feedthrough_and_little_room_does_not_drown_the_relaxed_problem_in_rounding():
    spec = posed_spec(717, ("feedthrough", "step_weight"), terminal="ellipsoid", tracking=True, w="zonotope")
    single, double = (designed(spec | {"solver": {"precision": name}}) for name in ("float32", "float64"))
    beyond = [10.163, -17.523, -7.309]
    found, wanted = (tubegen.Controller(design).step(beyond) for design in (single, double))
    assert found.status == wanted.status == tubegen.Status.NO_PLAN
    assert found.u == pytest.approx(wanted.u, abs=0.02)
