"""`make tanks`: the tables and pictures of docs/tanks.md. With names, only those."""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyeit.mesh

from eitcli.api import run
from eitcli.errors import InputError
from testbed import empty_tanks, evaluation, measures, peer, public_data
from tools.reports.challenge import ESTIMATORS, evaluation_set, training_set
from tools.reports.pages import table, update
from tools.reports.pictures import picture


def kit4(pool):
    cases = list(public_data.KIT4_OBJECTS)
    rows = {
        name: list(pool.map(run, [{"data": public_data.kit4(case)} | keys for case in cases]))
        for name, keys in ESTIMATORS.items()
    }

    def mark(axes, _, column):
        for x, y, conducts in public_data.KIT4_OBJECTS[cases[column]]:
            axes.plot(x, y, "+" if conducts else "_", color="red")

    credit = "+ metal, − plastic. Data: Hauptmann et al., arXiv:1704.01178"
    picture("kit4", rows, cases, credit, mark)
    body = [
        [
            name,
            *(f"{max(measures.displacements(r, c)):.2f}" for r, c in zip(row, cases, strict=True)),
        ]
        for name, row in rows.items()
    ]
    there = [[c for *_, c in public_data.KIT4_OBJECTS[case]] for case in cases]
    body.append(
        ["Plastic + metal objects there", *(f"{len(c) - sum(c)} + {sum(c)}" for c in there)]
    )
    counts = "{resistive_objects} + {conductive_objects}"
    body.append(["Found by level sets", *(counts.format(**r.summary) for r in rows["Level sets"])])
    return table(["Largest displacement, in radii", *cases], body)


def act3(pool):
    """Beside the tank: a simulated copy with the stated values, and other electrodes."""
    sources = {"": {"data": public_data.act3()}, ", simulated copy": _copy_of_act3()}
    specs = {
        name + suffix: source | keys
        for suffix, source in sources.items()
        for name, keys in ESTIMATORS.items()
    }
    for label, keys in {
        "narrower electrodes": {"width": 6},
        "contact impedance": {"contact_impedance": 0.03},
    }.items():
        specs[f"Total variation, {label}"] = specs["Total variation"] | {"electrodes": keys}
    results = dict(zip(specs, pool.map(run, specs.values()), strict=True))
    credit = "Data: Isaacson, Mueller, Newell and Siltanen"
    shown = {"measured": [results[name] for name in ESTIMATORS]}
    shown["simulated copy"] = [results[f"{name}, simulated copy"] for name in ESTIMATORS]
    picture("act3", shown, list(ESTIMATORS), credit, limit=2.5)

    def errors(result):
        for x, y, stated in public_data.ACT3_ORGANS.values():
            found = public_data.ACT3_SALINE * measures.mean_near(result, x, y, 0.2)
            yield f"{found / stated - 1:+.0%}"

    rows = [[name, *errors(result)] for name, result in results.items()]
    return table(["From the stated value", *public_data.ACT3_ORGANS], rows)


def _copy_of_act3():
    def organ(name, axes):
        x, y, stated = public_data.ACT3_ORGANS[name]
        value = stated / public_data.ACT3_SALINE
        return {"shape": "ellipse", "center": [x, y], "axes": axes, "value": value}

    shapes = [
        organ("heart", [0.27, 0.27]),
        *(organ(f"{s} lung", [0.26, 0.5]) for s in ("left", "right")),
    ]
    return {
        "electrodes": {"count": 32, "width": 9.5},
        "data_mesh": {"angular": 320, "radial": 60},
        "conductivity": {"inclusions": shapes},
        "noise": {"level": "0.1%"},
    }


def peer_problem(pool):
    with tempfile.TemporaryDirectory() as folder:
        data, mesh = peer.write_data(Path(folder)), pyeit.mesh.create(16, h0=0.05)
        ours = {name: run({"data": data} | keys) for name, keys in ESTIMATORS.items()}
        theirs = peer.pyeit_error(mesh, peer.solve_with_pyeit(mesh, data))

    def outline(axes, *_):
        x, y = measures.pixel_centers()
        axes.contour(x, y, peer.TRUTH(x, y) != 1, [0.5], colors="white", linewidths=0.8)

    picture("peer", {"": list(ours.values())}, list(ours), "White: truth", outline, limit=3)
    errors = {name: peer.our_error(result) for name, result in ours.items()}
    errors["pyEIT 1.2.4, tuned on the truth"] = theirs
    return table(["Method", "Relative L² error"], [[k, f"{v:.3f}"] for k, v in errors.items()])


def tall_tanks(pool):
    rows = []
    for name, keys in public_data.EMPTY_TANKS.items():
        spec = public_data.without_reference(name, **keys) | {"domain": {"height": "auto"}}
        height = run(spec).summary["height"]
        best, misfit = empty_tanks.best_height(name)
        rows.append(
            [
                name,
                f"{empty_tanks.misfit_of_empty(name):.1%}",
                f"{misfit:.1%}",
                best,
                f"{height:.2f}",
            ]
        )
    rods = [
        public_data.without_reference("sciospec", frames=5),
        public_data.without_reference("iirc", frames=9),
    ]
    shown = {
        label: [run(spec | keys) for spec in rods]
        for label, keys in {"flat": {}, "height: auto": {"domain": {"height": "auto"}}}.items()
    }
    picture(
        "tall-tanks", shown, ["Sciospec", "IIRC"], "Data: Sciospec; Kyung Hee University", limit=4
    )
    return table(
        [
            "Empty tank",
            "Misfit when flat",
            "With the best height",
            "That height, in radii",
            "`height: auto`",
        ],
        rows,
    )


def chests(pool):
    """The frame furthest from the reference, front on top."""
    fronts = {"montreal-chest": 270, "landquart": 90, "newborn": 90}
    rows = {
        shape: [
            run(
                public_data.recording(name)
                | {"domain": {"shape": shape}, "electrodes": {"first_angle": a}}
            )
            for name, a in fronts.items()
        ]
        for shape in ("disk", "chest", "auto")
    }
    credit = "Data: A. Adler; Swisstom AG; Heinrich, Schiffmann, Frerichs et al."
    picture("chests", rows, ["Montreal", "Landquart", "newborn"], credit, limit=2)
    cells = "{verdict}; σ from {minimum:.2f} to {maximum:.2f}"
    body = [[shape, *(cells.format(**r.summary) for r in row)] for shape, row in rows.items()]
    return table(["Outline", "Montreal", "Landquart", "Newborn"], body)


def has_its_data():
    """For each part. Someone may have only some of the sets."""
    has_recordings = (public_data.DATA / "recordings").is_dir()
    return {
        evaluation_set: bool(evaluation.cases_in(public_data.DATA)),
        kit4: (public_data.DATA / "kit4").is_dir(),
        act3: (public_data.DATA / "act3").is_dir(),
        peer_problem: True,
        tall_tanks: has_recordings,
        chests: has_recordings,
        training_set: (public_data.DATA / "ktc2023/ref.mat").is_file(),
    }


def main(names):
    parts = {part.__name__: (part, can_run) for part, can_run in has_its_data().items()}
    if unknown := set(names) - parts.keys():
        sys.exit(f"There is no part {unknown.pop()}; choose from {', '.join(parts)}.")
    with ProcessPoolExecutor() as workers:
        for name in names or parts:
            part, can_run = parts[name]
            if can_run:
                update("tanks.md", **{name: part(workers)})
            else:
                print(f"{name} is skipped: its data are not in {public_data.DATA}")


if __name__ == "__main__":
    if not public_data.DATA.is_dir():
        sys.exit("Set EITCLI_DATA to the folder that docs/tanks.md describes.")
    warnings.simplefilter("ignore")  # notes on the files, which the tests check
    try:
        main(sys.argv[1:])
    except InputError as error:
        sys.exit(str(error))
