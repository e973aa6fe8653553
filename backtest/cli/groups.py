"""Help that lists a command's options under headings."""

from typing import Any

from typer.core import TyperCommand

_OF_EVERY_COMMAND = {
    "Reading a file": "column columns series kind returns splits start end inputs sheet "
    "date_column date_order decimal encoding missing",
}
# The parameters under each heading. Any other comes first, under "Options".
GROUPS = {
    "run": {
        "Models": "models plugins window refit seed",
        "What is forecast": "levels tails horizon overlap scaling test_from burn_in",
        "Computing": "jobs cluster",
    },
    "risk": {
        "The book": "prices unit currency date limits",
        "What is forecast": "models window levels horizon refit",
    },
    "evaluate": {
        "The file's columns": "pnl var es pit by",
        "What they mean": "level tail horizon var_dated",
        "Beside a run": "join series",
        "Tests and comparisons": "challenge tests period comparison seed",
    },
    "regulatory": {
        "Every regime": "var_dated desk cause comment calendar market holidays",
        "Banks": "bank missing_days add_on standardised var_99 var_975 es_975 var_10d "
        "stressed_var actual hypothetical theoretical waived",
        "Funds": "var_unit return_unit senior_stock cure_from splits nav return_ distribution "
        "var_1d var_20d reference_var",
        "Margin": "margin",
        "Funds and margin": "level horizon",
        "A run's results": "join series models tail reference net_assets",
        "The report's heading": "entity model unit",
    },
}


class Grouped(TyperCommand):
    """typer's own panels need rich, which is slow to import."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        left = {param.name: param for param in self.get_params(ctx)}
        arguments = [name for name, param in left.items() if param.param_type_name == "argument"]
        sections = {"Arguments": [left.pop(name) for name in arguments], "Options": []}
        for heading, names in (GROUPS[str(self.name)] | _OF_EVERY_COMMAND).items():
            sections[heading] = [left.pop(name) for name in names.split() if name in left]
        sections["Options"] = list(left.values())
        for heading, params in sections.items():
            with formatter.section(heading):
                formatter.write_dl([param.get_help_record(ctx) for param in params])
