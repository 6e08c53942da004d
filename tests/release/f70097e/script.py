"""A user's script: every public name of the package. It runs beside specs/, and leaves what it saw in `seen`."""

import copy
import csv
import pickle
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

import tubegen
from tubegen import Controller, Design, DesignError, Problem, SpecError, Status, ToolError, TubegenError

SECTIONS = {
    "plant": "A B dt states inputs x_op u_op",
    "constraints": "x_min x_max u_min u_max Ax bx Au bu",
    "disturbance": "center H",
    "reference": "x u",
    "controller": "horizon Q R terminal tracking control_horizon terminal_weight",
    "tightening": "method rho mu lambda_ vertices Q R K close",
    "solver": "precision method max_iterations max_active_limits tolerance",
    "scenario": "x0 steps",
}


def attributes(value, names):
    return {name: getattr(value, name) for name in names.split()}


def refusal(action):
    try:
        action()
    except TubegenError as error:
        return [kind.__name__ for kind in (SpecError, DesignError, ToolError, ValueError) if isinstance(error, kind)]


seen = {"names": dict.fromkeys(tubegen.__all__, True), "statuses": {status.name: int(status) for status in Status}}

problem = tubegen.load(path=Path("specs/tank.toml"))
seen["problem"] = {name: attributes(getattr(problem, name), keys) for name, keys in SECTIONS.items()}
seen["spec"] = problem.to_dict()
assert problem.name == "tank" and Problem.from_dict(spec=problem.to_dict()) == problem
assert Problem(name="tank", **{name: getattr(problem, name) for name in SECTIONS}) == problem
assert len({problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))}) == 1
system = SimpleNamespace(A=np.array([[1.2]]), B=np.array([[0.5]]), dt=0.1)
small = Problem(plant=system, constraints={"u_min": -1, "u_max": 2}, controller={"horizon": 4})
seen["from a system"] = attributes(tubegen.design(small), "guarantee K K_t P")

design = tubegen.design(problem=problem)
assert isinstance(design, Design) and design.problem == problem and "tank" in repr(design)
assert isinstance(pickle.loads(pickle.dumps(design)), Design) and "<table" in design._repr_html_()
seen["design"] = attributes(design, "guarantee K K_t P x_ref u_ref x_min x_max u_min u_max")
assert tubegen.generate(design=design, folder="from_python", format="cmake") is None
seen["generated"] = {path.as_posix(): True for path in Path("from_python").rglob("*")}

with Controller(design=design) as controller:
    assert isinstance(controller, Controller)
    step = controller.step(x=problem.scenario.x0)
    assert isinstance(step.status, Status) and step.iterations > 0 and step.seconds >= 0
    seen["step"] = attributes(step, "u status instructions")
    seen["prediction"] = controller.prediction()
    seen["accepted"] = controller.set_reference(x_ref=[0.7, 329.0], u_ref=[2.0, 0.0])
    seen["refused"] = controller.set_reference([0.7, 320.0], [2.0, 0.0])
    controller.set_budget(max_iterations=0)
    seen["without a budget"] = controller.step(problem.scenario.x0).status
    controller.reset()
    seen["no prediction"] = refusal(controller.prediction)
    seen["short state"] = refusal(lambda: controller.step([1.0]))
controller.close()

RESULTS = "states inputs disturbances statuses instructions guarantee_broken"
robust = tubegen.simulate(
    design=design, runs=2, steps=6, seed=3, disturbance="vertex", x0=[0.2, 335.0], budget=100, nominal=False,
    references={3: {"u": [2.1, 100.0]}}, target=None, board=None, port=None, baud=115200,
)  # fmt: skip
seen["simulation"] = attributes(robust, RESULTS)
assert robust.iterations.shape == robust.seconds.shape == (2, 6) and robust.crossings == robust.notes == ()
assert "tank" in repr(robust) and "<table" in robust._repr_html_()
seen["uniform"] = attributes(tubegen.simulate(design, steps=4), RESULTS)
seen["recorded"] = attributes(tubegen.simulate(design, disturbance="specs/tank_recording.csv"), RESULTS)
seen["array"] = attributes(tubegen.simulate(design, disturbance=np.full((2, 3, 2), 0.001)), RESULTS)
robust.to_csv(path="runs.csv")
seen["columns"] = next(csv.reader(Path("runs.csv").read_text(encoding="utf-8").splitlines()))

motor = tubegen.design(tubegen.load("specs/motor.toml"))
nominal = tubegen.simulate(motor, steps=12, disturbance="vertex", nominal=True)
seen["crossings"] = [attributes(crossing, "limit steps runs worst") for crossing in nominal.crossings]
assert asdict(nominal.crossings[0]).items() >= seen["crossings"][0].items()
worst = tubegen.simulate(motor, steps=12, disturbance="worst", budget=0, references={6: {"x": [0.0, 10.0]}})
assert not worst.crossings and not worst.guarantee_broken

region = tubegen.domain(design=design)
assert region.polygon(states=("level", 1), at=design.x_ref).shape[1] == region.terminal.polygon().shape[1] == 2
seen["domain"] = [region.contains(x=[0.2, 335.0]), region.contains([0.2, 339.0]), region.area(states=(0, 1), at=None)]
seen["terminal set"] = [region.terminal.contains(design.x_ref), tubegen.domain(motor).terminal.area()]

figures = [design.plot(), worst.plot(nominal, signals=["current"]), region.plot(states=(1, 0), at=None)]
assert all(isinstance(figure, Figure) for figure in figures)
pyplot.close("all")

stormy = Problem.from_dict(small.to_dict() | {"disturbance": {"w_max": 5.0}})
seen["no file"] = refusal(lambda: tubegen.load("specs/absent.toml"))
seen["no controller"] = refusal(lambda: tubegen.design(stormy))
seen["no port"] = refusal(lambda: tubegen.simulate(design, port="absent_port", baud=9600))
seen["no design"] = [refusal(lambda use=use: use(problem)) for use in (Controller, tubegen.simulate, tubegen.domain)]
