"""The settings that change a case's own tables. A reader is loaded only if they name its file."""

import numpy as np

from distopf.errors import InputError
from distopf.io.files import as_file
from distopf.io.tables.build import rebuilt, without_struct
from distopf.network.model import Network
from distopf.settings import Settings


def with_tables_as_set(case: Network, settings: Settings) -> Network:
    if settings.cost_table:
        from distopf.io.cost_table import with_cost_table

        case = with_cost_table(case, as_file(settings.cost_table))
    if not settings.interfaces:
        case = without_struct(case, "if")
    if settings.interface_table:
        from distopf.io.interface_table import with_interface_table

        case = with_interface_table(case, as_file(settings.interface_table))
    if not settings.reserves:
        case = without_struct(case, "reserves")
    if settings.reserve_table:
        from distopf.io.reserve_table import with_reserve_table

        case = with_reserve_table(case, as_file(settings.reserve_table))
    if settings.reserve_share is not None:
        from distopf.io.reserve_table import with_system_zone

        case = with_system_zone(case, settings.reserve_share)
    if settings.reserve_table and not len(case.reserves):
        raise InputError(
            f"{as_file(settings.reserve_table)}: has offers, but there is no reserve zone; "
            "add one there, or give --reserve-share"
        )
    if settings.shed_price:
        own = np.resize(case.source.tables["shed_prices"], (len(case.buses), 1))
        case = rebuilt(case, None, shed_prices=np.where(own > 0, own, settings.shed_price))
    return case
