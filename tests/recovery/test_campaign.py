"""A sample of the campaign outside the guarantee, and that its verdicts can go against us."""

import numpy as np
import pytest

from recovery import campaign
from recovery.mishaps import Recovery
from recovery.verdicts import Verdict


def test_a_sample_of_the_campaign_passes(capsys):
    assert campaign.main(["--only", "chain", "--plants", "9", "--runs", "3", "--budgets"]) == 0
    (total,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("all 3 designs"))
    runs, judged, lost, over, _ = map(int, total.split()[-5:])
    assert (runs, lost, over) == (9, 0, 0)
    assert judged >= 5


def test_so_does_one_with_outputs_steps_delay_soft_limits_and_preview(capsys):
    assert campaign.main(["--only", " all ", "--plants", "0", "--posed", "9", "--runs", "3", "--budgets"]) == 0
    (total,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("all 1 designs"))
    assert int(total.split()[-4]) > 0


@pytest.mark.parametrize(
    ("steps", "excess", "lost", "over"),
    [(40, 0.34, False, False), (41, 0.3, True, False), (None, 0.0, True, False), (20, 0.36, False, True)],
)
def test_a_run_is_held_to_twice_the_steps_and_five_percent_of_a_limit(steps, excess, lost, over):
    verdict = Verdict("", Recovery(steps, np.array([0.0, excess])), Recovery(20, np.array([0.3, 0.0])))
    assert (verdict.lost, verdict.over) == (lost, over)
