"""What a controller costs on a core, in words."""

from typing import TYPE_CHECKING

from tubegen.report.text.blocks import Block, Paragraph, Table
from tubegen.report.text.timing_text import describe_timing

if TYPE_CHECKING:
    from tubegen.builds.cost import Cost


def describe_cost(cost: "Cost") -> list[Block]:
    facts: list[tuple[str, ...]] = [
        ("flash", f"{cost.flash_bytes:,} bytes"),
        ("RAM", f"{cost.ram_bytes:,} bytes"),
        ("peak stack", f"{cost.stack_bytes:,} bytes"),
        ("mean step", f"{cost.mean_instructions:,.0f} instructions"),
        ("worst step", f"{cost.worst_instructions:,} instructions"),
        ("compiler", cost.compiler),
        ("flags", " ".join(cost.flags)),
    ]
    return [
        Table(f"The controller on {cost.target}", None, facts),
        Paragraph(f"Counted over {cost.steps} steps of the scenario on an emulated core. Instructions are not cycles."),
        *(describe_timing(cost.timing) if cost.timing else ()),
        *(Paragraph(warning, "caution") for warning in cost.warnings),
    ]
