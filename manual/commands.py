"""The command reference, from the definitions that `--help` shows."""

import html
import inspect

import typer

from tariffdsl.cli import application

GENERAL = "Options"


def reference():
    commands = dict(_leaves(typer.main.get_command(application())))
    # A panel of options that several commands have in full is shown once, at the end.
    users = {}
    for name, command in commands.items():
        for panel in _panels(command).items():
            users.setdefault(panel, []).append(name)
    shared = {
        title: rows for (title, rows), names in users.items() if title != GENERAL and names[2:]
    }
    index = ["| Command | What it does |", "|---|---|"]
    index += [
        f"| [`{name}`](#{_anchor(name)}) | {_cell(_paragraphs(command)[0])} |"
        for name, command in commands.items()
    ]
    parts = ["\n".join(index)]
    for name, command in commands.items():
        parts += _section(name, command, shared)
    for title, rows in shared.items():
        parts += [f"## {title}", _table(title, rows)]
    return "\n\n".join(parts)


def _leaves(group, lead=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _leaves(command, f"{lead}{name} ")
        elif not command.hidden:
            yield lead + name, command


def _section(name, command, shared):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    usage = " ".join(["tariffdsl", name, *map(_written, arguments), "[OPTIONS]"])
    yield from (f"## {name}", f"```text\n{usage}\n```")
    for text in _paragraphs(command):
        example = text.removeprefix("Example: ")
        yield _cell(text) if example == text else f"For example:\n\n```sh\n{example}\n```"
    for title, rows in _panels(command).items():
        if shared.get(title) == rows:
            yield f"It also takes the options under [{title}](#{_anchor(title)})."
        else:
            yield _table(title, rows)


def _paragraphs(command):
    return [" ".join(text.split()) for text in inspect.cleandoc(command.help).split("\n\n")]


def _panels(command):
    panels = {}
    for parameter in command.params:
        if not parameter.hidden:
            title = getattr(parameter, "rich_help_panel", None) or GENERAL
            row = f"| <code>{_cell(_written(parameter))}</code> | {_cell(_meaning(parameter))} |"
            panels[title] = (*panels.get(title, ()), row)
    return panels


def _written(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    choices = "|".join(getattr(parameter.type, "choices", ()))
    return f"{flags} {parameter.metavar or choices or parameter.type.name.upper()}"


def _meaning(parameter):
    sentences = [parameter.help or ""]
    if parameter.required and parameter.param_type_name == "option":
        sentences.append("Required.")
    elif parameter.default:
        sentences.append(f"Default: `{getattr(parameter.default, 'value', parameter.default)}`.")
    return " ".join(sentences).strip()


def _table(title, rows):
    return "\n".join([f"| {title} | Meaning |", "|---|---|", *rows])


def _cell(text):
    return html.escape(text, quote=False).replace("|", "&#124;").replace("[", "&#91;")


def _anchor(title):
    return title.lower().replace(" ", "-")
