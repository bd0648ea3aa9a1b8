"""The example configs that come with robx."""

from __future__ import annotations

import os
from pathlib import Path

from robx.config.load import load_config
from robx.config.parameters import lookup, path_of
from robx.config.scalars import nearest, pick
from robx.errors import InputError

PAPER_EXAMPLES = ("newsvendor_bernoulli", "portfolio_two_asset", "newsvendor_discrete", "newsvendor_infinite")
_NOTICE = "NOTICE"


def _folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_examples" if (package / "_examples").is_dir() else package.parent / "configs"


def list_examples() -> dict[str, str]:
    """The name of each example, and its first line of comment."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in _folder().glob("*.yaml")}
    return {name: texts[name].partition("\n")[0].lstrip("# ") for name in sorted(texts)}


def example_path(name: str) -> Path:
    """Where an example is installed."""
    return _folder() / f"{pick(name.removesuffix('.yaml'), list_examples(), 'example')}.yaml"


def copy_example(name: str, folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Copy an example with its data and their notice, and return the files, the config first.

    A file that is there already is never overwritten. If it differs from the example's, nothing is copied, except
    that a user's own answers are kept and used, and so is the notice of an earlier release.
    """
    source = example_path(name)
    originals = [source]

    def collect(path: Path) -> str:
        originals.extend([path, path.with_name(_NOTICE)] if path.with_name(_NOTICE).exists() else [path])
        return str(path)

    config = load_config(source)
    config.resolved(collect)
    copies = {Path(folder) / original.relative_to(source.parent): original for original in originals}
    try:
        for copy, original in copies.items():
            may_differ = original == config.answers_path or original.name == _NOTICE
            if copy.exists() and not may_differ and copy.read_bytes() != original.read_bytes():
                remedy = "Move it away, or copy the example to another folder"
                raise InputError("this file exists and differs from the example's", remedy, file=str(copy))
        # The config comes last, so that it is never there without its data.
        for copy, original in reversed(copies.items()):
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                with copy.open("xb") as file:
                    file.write(original.read_bytes())
    except OSError as error:
        remedy = "Choose a folder that you can write to"
        raise InputError(f"cannot copy the example: {error.strerror}", remedy, file=str(error.filename)) from None
    return list(copies)


def example_with(*parameters: str) -> str:
    """The first of the paper's examples that has all these parameters."""
    paths = [path_of(name) for name in parameters]
    studies = {name: load_config(example_path(name), sweep={}).study for name in PAPER_EXAMPLES}
    for name, study in studies.items():
        if all(lookup(study, path)[1] is not None for path in paths):
            return name
    # A key with no default, such as budget, can be swept too.
    for name, study in studies.items():
        keys = study.problem.keys_to_fields()
        if all(lookup(study, path)[1] is not None or ".".join(lookup(study, path)[0][1:]) in keys for path in paths):
            return name
    known = [key for study in studies.values() for key in study.problem.keys_to_fields()]
    near = [match for name in parameters if name not in known and (match := nearest(name, known))]
    remedy = f"Did you mean {near[0]}?" if near else "Give a config, as in `robx sweep CONFIG --param NAME`"
    raise InputError(f"none of the paper's examples has {' together with '.join(parameters)}", remedy)
