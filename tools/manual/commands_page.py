"""Complete docs/commands.md with each command's help, from the command line itself."""

import typer

from microbid.cli import app as command_line


def section(name, command):
    usage, rows = ["microbid", name], []
    for one in command.params:
        is_option = one.param_type_name == "option"
        words = " ".join([*one.opts[:is_option], *([] if is_option and one.is_flag else [one.metavar])])
        usage.append(words if one.required else f"[{words}]")
        rows.append(f"| `{words}` | {one.help} |")
    table = "\n".join(["| argument | meaning |", "|---|---|", *rows]) if rows else ""
    return f"\n## `microbid {name}`\n\n{command.help}\n\n`{' '.join(usage)}`\n\n{table}\n"


def add_commands(app, docname, source):
    if docname == "docs/commands":
        source[0] += "".join(section(*item) for item in typer.main.get_command(command_line).commands.items())


def setup(app):
    app.connect("source-read", add_commands)
