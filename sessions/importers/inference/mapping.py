"""The one step that proposes a meaning for each of a table's columns. It looks only at the first rows."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from sessions.importers.inference import by_cells, by_position, by_user, forms
from sessions.importers.inference.forms import Form
from sessions.importers.inference.levels import warn_of_decibels, warn_of_misread_levels
from sessions.importers.options import ImportOptions, OptionUse, value_of
from sessions.importers.tables.rows import Sheet
from sessions.importers.tables.where import column_named_in
from sessions.importers.vendors.programs import take_as_satrace_if_likely
from sessions.model.bench.bench import Bench


class Context(NamedTuple):
    """What is known from outside the file."""

    bench: Bench | None
    likely_loads: tuple[str, ...]  # by the files' names, for the command that a refusal proposes
    listed: Collection[str]  # the meanings of the columns that a list adds to it


class Proposal(NamedTuple):
    form: Form
    options: ImportOptions  # those that apply to its rows; for a list, to the files that it names


def propose_mapping(sheet: Sheet, options: ImportOptions, use: OptionUse, context: Context) -> Proposal:
    """Leaves the mapping in `sheet.headings`, which comes with the meaning that each heading has by itself."""
    choices = [
        one for one in by_user.choices_in(options) if not (one.is_an_axis and one.meaning in context.listed)
    ]
    may_be_a_list = forms.is_list(sheet) or any(one.meaning == "file" for one in choices)
    own = [one for one in choices if not may_be_a_list or one.is_for_the_list(sheet)]
    by_user.assign(sheet, own)
    by_cells.revise(sheet, options, use)
    if forms.is_list(sheet):
        passed_on = tuple(one.text for one in choices if one not in own and not one.is_an_axis)
        return Proposal(Form.LIST, replace(options, column=passed_on, where=()))

    by_position.complete(
        sheet, options, forms.names_its_loads(sheet, options) or len(context.likely_loads) > 1
    )
    form = forms.form_of(sheet, options, context.likely_loads, "t_load" in context.listed)
    take_as_satrace_if_likely(sheet, options, has_bench=bool(context.bench))
    if value_of(options, "trace") == 1:
        use.agreed.add("trace")
    warn_of_decibels(sheet, options)
    if form is Form.SERIES:
        return Proposal(form, options)
    by_cells.ignore_idle_labels(sheet, context.bench, options)
    warn_of_misread_levels(sheet, options)
    return Proposal(form, _with_conditions_that_apply(sheet, options))


def _with_conditions_that_apply(sheet: Sheet, options: ImportOptions) -> ImportOptions:
    """A saved trace has no columns for states, so --where may be meant for the tables beside it."""
    if not sheet.layout.is_trace:
        return options
    own = tuple(text for text in options.where if sheet.places_of(column_named_in(text)))
    if len(own) < len(options.where):
        sheet.warn("--where names a column that a saved trace does not have. All its points are taken.")
    return replace(options, where=own)
