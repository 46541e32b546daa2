"""Sphinx's settings for the site. `python3 scripts/dev.py docs` builds it."""

from dataclasses import fields

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import distopf
from distopf.settings import RULES

project, release, copyright = "distopf", distopf.__version__, "The distopf developers"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
html_theme = "furo"
default_role = "code"  # docstrings mark names as Markdown does
myst_heading_anchors = 3
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "force", True, 300
nb_execution_raise_on_error = True
autodoc_member_order = "bysource"


def _list_settings(_app: object, _kind: str, name: str, *rest: list[str]) -> None:
    """Describe each field of `Settings` by the text that `--help` shows."""
    if name == "distopf.Settings":
        for setting in fields(distopf.Settings):
            rule = RULES[setting.name]
            choices = f" One of {', '.join(rule.choices)}." * bool(rule.choices)
            text = rule.help.replace("|", r"\|")
            rest[-1].extend(
                ["", f"``{setting.name} = {setting.default!r}``", f"   {text}.{choices}"]
            )


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _list_settings)
    app.add_lexer("csv", TextLexer)
