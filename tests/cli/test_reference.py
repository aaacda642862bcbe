"""The reference page's option tables come from the parser. Run this file to write them again."""

import inspect
import re
from pathlib import Path

import attrs

import banppa
from banppa._cli import options
from banppa._cli.parser import build_parser

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "command-line.rst"
TABLE = re.compile(r"(\.\. list-table::\n   :name: (\w+)-options\n   :widths: 35 65\n\n)(?:   .*\n)*")


def rows_by_table():
    commands = next(action for action in build_parser()._actions if action.dest == "command").choices
    shared, tables = {option.name for option in options.INPUT}, {}
    for command, parser in commands.items():
        for action in parser._actions:
            if action.dest != "help":
                tables.setdefault("shared" if action.dest in shared else command, {})[usage(action)] = action.help
    return tables


def usage(action):
    value = "|".join(action.choices) if action.choices else action.metavar if action.nargs != 0 else ""
    value = " ".join(value) if isinstance(value, tuple) else value + " ..." * (action.nargs == "+")
    value = f"[{value}]" if action.nargs == "?" and action.option_strings else value
    return f"{', '.join(action.option_strings)} {value}".strip()


def with_current_tables(page):
    def table(match):
        rows = tables.pop(match[2]).items()
        return match[1] + "".join(f"   * - ``{flag}``\n     - {text.replace('%%', '%')}\n" for flag, text in rows)

    tables = rows_by_table()
    page = TABLE.sub(table, page)
    assert not tables, "The page lacks a table for these."
    return page


def test_the_page_lists_the_parsers_options():
    page = PAGE.read_text("utf-8")
    assert page == with_current_tables(page)


def test_there_is_a_flag_for_every_input_option():
    keywords = {
        *inspect.signature(banppa.read_events).parameters,
        *inspect.signature(banppa.Events.from_frame).parameters,
    }
    assert {option.name for option in options.INPUT} == keywords - {"path", "frame", "options"}


def test_every_model_flag_is_a_setting():
    assert {option.name for option in options.MODEL} <= {"preset", *attrs.fields_dict(banppa.Model)}


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text("utf-8")), "utf-8")
