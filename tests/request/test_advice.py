"""No message advises a flag that its command lacks.

A command's messages are the strings of all that its code can reach, found by following names.
"""

import ast
import re
from functools import cache
from pathlib import Path

import pytest
import typer.main

import potgrid
from potgrid.cli.main import COMMANDS, advice_for, app_of, lacking_flags
from potgrid.core.flags import PLAIN_WORDS
from potgrid.request.analyses import ANALYSES

ROOT = Path(potgrid.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z](?![a-z{-])")


@cache
def definitions(module):
    """What each name at the top of a module is: its code, or where it was imported from."""
    path = ROOT.joinpath(*module.split(".")[1:])
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not path.exists():
        return {}
    tree, names = ast.parse(path.read_text()), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("potgrid"):
            names |= {alias.asname or alias.name: (node.module, alias.name) for alias in node.names}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.name] = node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (n for n in ast.walk(node) if isinstance(getattr(n, "ctx", None), ast.Store))
            names |= {n.id: node for n in stored if isinstance(n, ast.Name)}
    return names


def reachable(starts):
    waiting, seen = list(starts), set()
    while waiting:
        module, name = place = waiting.pop()
        if place in seen or (found := definitions(module).get(name)) is None:
            continue
        seen.add(place)
        if isinstance(found, tuple):
            waiting.append(found)
            continue
        yield module, name, found
        for node in ast.walk(found):
            if isinstance(node, ast.Name):
                waiting.append((module, node.id))
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                owner = definitions(module).get(node.value.id)
                waiting += [(".".join(owner), node.attr)] if isinstance(owner, tuple) else []


def texts_in(node):
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts_in(child)


def code_of(command):
    starts = [(f"potgrid.cli.{command}", command)]
    analyses = [one for one in ANALYSES if one.command == command]
    if command == "site":
        analyses = [
            one for one in ANALYSES if one.command not in (None, "scan", "loads", "marginal")
        ]
    if not definitions(f"potgrid.cli.{command}"):
        starts = [("potgrid.cli.jobs", "command_of")]
    for analysis in analyses:
        steps = filter(None, [analysis.prepare, analysis.fit, analysis.finish])
        starts += [tuple(f"potgrid.{step}".rsplit(".", 1)) for step in steps]
    return list(reachable(starts)), [tuple(s) for s in starts]


def advice_in(message):
    """A message starts with its cause, which may name the flag that was given."""
    return {flag for remedy in message.split("; ")[1:] for flag in FLAG.findall(remedy)}


@pytest.mark.parametrize("command", COMMANDS)
def test_no_error_or_warning_advises_a_flag_that_the_command_lacks(command):
    parameters = typer.main.get_command(app_of([command])).commands[command].params
    shown = {flag for one in parameters if not getattr(one, "hidden", False) for flag in one.opts}
    messages = [
        (module, text)
        for module, _, node in code_of(command)[0]
        for text in texts_in(node)
        if advice_in(text) and not module.startswith(("potgrid.request", "potgrid.core.flags"))
    ]
    assert messages
    for module, text in messages:
        assert advice_in(advice_for(command, text)) <= shown, f"{module}: {text}"


@pytest.mark.parametrize("command", ["site", *(a.command for a in ANALYSES if a.summary)])
def test_no_caution_in_a_result_advises_a_flag_that_the_command_lacks(command):
    """These go into reports as they are."""
    steps = [start for start in code_of(command)[1] if not start[0].startswith("potgrid.cli")]
    raised = {
        node.attr.lower()
        for _, _, code in reachable(steps)
        for node in ast.walk(code)
        if isinstance(node, ast.Attribute)
        and getattr(node.value, "id", "") in ("Caution", "Status")
    }
    for word in raised:
        assert lacking_flags(command).isdisjoint(FLAG.findall(PLAIN_WORDS[word])), word


def test_the_advice_that_remains_is_the_rest():
    message = "the dates are uneven; give --years; or set --missing calm; or mend them."
    assert advice_for("run", message) == message
    assert (
        advice_for("waves", message) == "the dates are uneven; or set --missing calm; or mend them."
    )
    assert advice_for("windows", message) == "the dates are uneven; or mend them."
