"""A calibration as one HTML page that needs nothing else."""

from tubegen.calibration.calibrating import Findings
from tubegen.report.calibration import plots, text
from tubegen.report.plots.figures import as_data_url
from tubegen.report.text.blocks import Paragraph, render_html


def calibration_html(found: Findings, notes: list[str]) -> str:
    return render_html(
        "calibration.html.j2",
        name=found.spec.problem.name,
        logs=found.logs.origins,
        verdicts=text.verdicts(found),
        bounds=[text.bounds_table(found), *(Paragraph(note, "caution") for note in notes)],
        signals=[text.signals_table(found), *map(Paragraph, [*text.reading_notes(found), text.EVIDENCE])],
        is_read_off=found.explained is None,
        errors=as_data_url(lambda figure: plots.draw_errors(figure, found)),
        model=as_data_url(lambda figure: plots.draw_model(figure, found)),
    )
