"""`--param`, with its `--values` or `--range`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import click

from robx.errors import InputError

_ORDER = "robx.grid_order"
Parameters: TypeAlias = dict[str, Sequence[Any] | None]


class GridCommand(click.Command):
    """A command with the options of a grid. Its function is given `parameters` and `zipped`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        repeated = partial(click.Option, multiple=True)
        self.params[:0] = [
            repeated(["--param", "names"], metavar="NAME", help="A key of problem, or a dotted path."),
            repeated(["--values"], metavar="A,B,C", help="The values of the --param before it."),
            repeated(["--range", "ranges"], metavar="START:STOP:STEP", help="Likewise; STOP is included."),
            click.Option(["--zip", "zipped"], is_flag=True, help="Vary the parameters together, and not in a grid."),
        ]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # The order of the options says whose values are whose.
        ctx.meta[_ORDER] = [option.name for option in self.make_parser(ctx).parse_args(list(args))[2]]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        given = ctx.params
        given["parameters"] = _grid(given.pop("names"), given.pop("values"), given.pop("ranges"), given["zipped"])
        return super().invoke(ctx)


def _grid(names: Sequence[str], values: Sequence[str], ranges: Sequence[str], zipped: bool) -> Parameters:
    """Each parameter with its values, or None. As many lists as parameters pair up in order; fewer follow their own."""
    from robx.config import parse_range, parse_values

    if zipped and len(names) < 2:
        raise InputError("there is nothing to pair", "Give two or more --param", key="--zip")
    if len(set(names)) < len(names):
        raise InputError("a parameter is named twice", "Name each once", key="--param")
    if len(values) + len(ranges) > len(names):
        raise InputError("--values or --range has no parameter", "Write --param NAME before each")
    readers = {"values": (iter(values), parse_values, "--values"), "ranges": (iter(ranges), parse_range, "--range")}
    chosen: Parameters = dict.fromkeys(names)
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
