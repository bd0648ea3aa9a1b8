"""`--param`, with its `--values` or `--range`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from robx.cli.options import Function, stacked
from robx.errors import InputError

_ORDER = "robx.grid_order"


class GridCommand(click.Command):
    """A command that remembers the order of its options, which says whose values are whose."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_ORDER] = [option.name for option in self.make_parser(ctx).parse_args(list(args))[2]]
        return super().parse_args(ctx, args)


def grid_options(function: Function) -> Function:
    options = [
        click.option("--param", "names", multiple=True, metavar="NAME", help="A key of problem, or a dotted path."),
        click.option("--values", multiple=True, metavar="A,B,C", help="The values of the --param before it."),
        click.option("--range", "ranges", multiple=True, metavar="START:STOP:STEP", help="Likewise; STOP is included."),
        click.option("--zip", "zipped", is_flag=True, help="Vary the parameters together, and not in a grid."),
    ]
    return stacked(options)(function)


def grid(
    names: Sequence[str], values: Sequence[str], ranges: Sequence[str], zipped: bool
) -> dict[str, Sequence[Any] | None]:
    """Each parameter with its values, or None. As many lists as parameters pair up in order; fewer follow their own."""
    from robx.config import parse_range, parse_values

    if zipped and len(names) < 2:
        raise InputError("there is nothing to pair", "Give two or more --param", key="--zip")
    if len(set(names)) < len(names):
        raise InputError("a parameter is named twice", "Name each once", key="--param")
    if len(values) + len(ranges) > len(names):
        raise InputError("--values or --range has no parameter", "Write --param NAME before each")
    readers = {"values": (iter(values), parse_values, "--values"), "ranges": (iter(ranges), parse_range, "--range")}
    chosen: dict[str, Sequence[Any] | None] = dict.fromkeys(names)
    named = lists = 0
    for option in click.get_current_context().meta[_ORDER]:
        named += option == "names"
        if option not in readers:
            continue
        texts, parse, flag = readers[option]
        place = lists if len(values) + len(ranges) == len(names) else named - 1
        if place < 0 or chosen[names[place]] is not None:
            raise InputError("it is not clear which parameter this is for", "Put it after its --param", key=flag)
        try:
            chosen[names[place]] = parse(next(texts))
        except InputError as error:
            raise InputError(error.cause, error.remedy, key=flag) from None
        lists += 1
    return chosen
