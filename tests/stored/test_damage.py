"""What was only saved differently opens as the same design. Anything else is refused, with the cause."""

import json
from pathlib import Path

import pytest

import tubegen
from support.command_line import run
from support.tampering import change_document
from tubegen.boards.identity import identify
from tubegen.codegen.sources import controller_sources


def edit(path, change):
    document = json.loads(path.read_bytes())
    change(document)
    path.write_text(json.dumps(document), encoding="utf-8")


def refusal(path, status=2):
    outcome = run("generate", path, "-o", "new")
    assert (outcome.status, outcome.out) == (status, "") and not Path("new").exists()
    return outcome.err


def whole_as_int(text):
    return int(float(text)) if float(text).is_integer() else float(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", pytest.param("utf-16", marks=pytest.mark.slow)])
def test_saving_it_differently_changes_nothing(design, folder, encoding):
    document = folder / "design.json"
    document.write_text(json.dumps(json.loads(document.read_bytes(), parse_float=whole_as_int), sort_keys=True))
    for path in folder.glob("[cd]*"):
        path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    stored = tubegen.load_design(folder)
    assert controller_sources(stored) == controller_sources(design) and stored._stored.is_verbatim
    alone = tubegen.load_design(document.rename("Reviewed v2.JSON"))
    assert identify(alone) == identify(design)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text[:5], "cut short"),
        (lambda _: "", "is empty"),
        (lambda _: "[]", "does not hold a JSON object"),
        (lambda text: text.replace('"format": 1', '"format": 4'), "A later version wrote it"),
        (lambda text: text.replace('"format": 1,', ""), "format is missing"),
        (lambda text: text.replace('"lower"', '"lover"'), "lower is missing"),
        (lambda text: text.replace('"steps": 8', '"steps": 9'), "has been edited"),
        (lambda text: text.replace('"guarantee": "exact"', '"guarantee": "none"'), "has been edited"),
    ],
)
def test_a_damaged_document_is_refused(folder, damage, message):
    document = folder / "design.json"
    document.write_text(damage(document.read_text(encoding="utf-8")), encoding="utf-8")
    assert message in refusal(folder) and message in refusal(document.rename("design.json"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (Path.unlink, "is missing"),
        (lambda path: path.write_bytes(path.read_bytes() + b"int more;\n"), "is not what was generated"),
        (lambda path: path.write_bytes(b"// a note \\ \n#undef NX\n" + path.read_bytes()), "depends on the compiler"),
    ],
)
@pytest.mark.parametrize("name", [pytest.param("chisci.c", marks=pytest.mark.slow), "chisci_tables.h"])
def test_other_c_is_never_used_in_silence(design, folder, name, damage, message):
    damage(folder / name)
    error = refusal(folder)
    assert name in error and message in error and "design.json" in error
    assert identify(tubegen.load_design(folder / "design.json")) == identify(design)


def test_an_edit_of_an_old_document_shows_in_the_header_beside_it(old):
    document = old("motor") / "design.json"
    edit(document, lambda content: content["notes"].append("Approved."))
    assert "written as design 17554176" in refusal(document)


@pytest.mark.parametrize(
    ("key", "status", "message"),
    [
        ("spec.constraints.x_max.0", 1, "another limit than the spec's"),
        ("scaled.upper.3.1", 1, "margin"),
        ("spec.controller.R.0", 2, "is not the weight"),
        ("spec.reference.x.1", 2, "is not the set-point"),
        ("scaled.lqr_gain.0.0", 2, "do not solve the Riccati equation"),
    ],
)
def test_without_any_id_the_checks_find_an_edit(old, key, status, message):
    change_document(folder := old("motor"), key, 1.1)
    assert message in refusal((folder / "design.json").rename("design.json"), status)


@pytest.mark.parametrize("name", ["gain", "nominal"])
def test_a_guarantee_cannot_be_written_in(old, name):
    document = (old(name) / "design.json").rename("design.json")
    edit(document, lambda content: content.update(guarantee="exact"))
    with pytest.raises(tubegen.DesignError, match="fails the check"):
        tubegen.load_design(document)


@pytest.mark.parametrize("key", ["lqr_cost", "offset_weight", "target"])
def test_a_value_that_verify_does_not_read_must_have_its_form(old, key):
    document = (old("beyond") / "design.json").rename("design.json")
    edit(document, lambda content: content["scaled"].update({key: [[1.0], "two"]}))
    assert f"scaled.{key}" in refusal(document)


def test_what_is_no_stored_design_is_named(folder):
    Path("spec.toml").write_text("[plant]\n", encoding="utf-8")
    (folder / "mine.c").write_text("int mine;\n", encoding="utf-8")
    for path, message in (
        ("absent", "There is no stored design"),
        ("spec.toml", "is neither"),
        (".", "is neither"),
        (folder / "mine.c", "not one of the C files"),
        ({}, "not a dict"),
    ):
        with pytest.raises(tubegen.SpecError, match=message):
            tubegen.load_design(path)
