"""Commands are judged by what a real shell makes of them."""

import subprocess
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.model_command import ModelCommand, window_values


def shell(typed, window=None, **values):
    """What the command prints when run from another folder."""
    Path("elsewhere").mkdir(exist_ok=True)
    command = ModelCommand.parse(typed, window).fill({"input": "in", "output": "out", **values})
    done = subprocess.run(command, shell=True, cwd="elsewhere", capture_output=True, text=True)
    return done.stdout


@pytest.mark.parametrize(
    "typed",
    [
        "printf %s {input}",
        "printf %s '{input}'",
        'printf %s "{input}"',
        """x="it's"; printf %s {input}""",
        r"x=\"; printf %s {input}",
        'printf %s "$(printf %s {input})"',
        """printf %s "$(printf %s "{input}")" """,
        "sh -c 'printf %s {input}'",
        """/bin/sh -ec 'printf %s "{input}"'""",
        r'''sh -c "printf %s \"{input}\""''',
        """sh -c "printf %s '{input}'" """,
    ],
)
@given(path=st.text(" '\"\\$`;&*(){}#\néa", min_size=1).map(lambda text: f"/{text}.nc"))
@example(path="/a b/{output}/$(touch x)/o'brien.nc")
def test_any_path_reaches_the_program_as_it_is(typed, path):
    assert shell(f"{typed}; : {{output}}", input=path) == path


def test_other_braces_and_shell_syntax_survive():
    typed = (
        "input=5; { echo ${input} {} {x}; echo {input} {output} | awk '{print $2}'; } && echo {member:03d}"
    )
    assert shell(typed, member=7) == "5 {} {x}\nout\n007\n"


def test_window_times_take_formats():
    typed = "echo {start} {end:%Y%m%d %H} {seconds} {days}; : {input} {output}"
    assert shell(typed, window_values(0, 129600)) == "1970-01-01T00:00:00 19700102 12 129600 1.5\n"


@pytest.mark.parametrize(
    "typed",
    [
        "./tool.sh {input} {output}",
        "sh tool.sh {input} {output}",
        "A=1 sh 'my bin/tool.sh' {input} {output} > log; cat log",
        "true && 'my bin'/tool.sh {input} {output}",
        "sh -c 'cat \"$0\"' word.txt {input} {output}",
        "cat {here}/word.txt; : {input} {output}",
        "./option.sh --word=word.txt {input} {output}",
    ],
)
def test_relative_paths_work_from_another_folder(typed):
    Path("my bin").mkdir()
    scripts = {"tool.sh": "echo found", "my bin/tool.sh": "echo found", "option.sh": 'cat "${1#*=}"'}
    for name, text in scripts.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    Path("word.txt").write_text("found\n")
    assert shell(typed) == "found\n"


def test_files_that_a_run_makes_are_never_taken_from_the_starting_folder():
    for name in ("out.nc", "log", "echo"):
        Path(name).write_text("left over\n")
    Path("qg").mkdir()
    assert shell("echo qg {input} > out.nc && cat out.nc; : {output}") == "qg in\n"
    assert shell("echo qg {input} {output}") == "qg in out\n"
    assert shell("echo {input} {output} >log") == ""
    assert Path("log").read_text() == Path("out.nc").read_text() == "left over\n"


@pytest.mark.parametrize(
    ("typed", "saying"),
    [
        ("model {input}", "lacks {output}"),
        ("model '{input} {output}", "quote is left open"),
        ("model {input} {output} {start}", "only a4dvar cycle knows {start}"),
        ("model {input} {output} {member:q}", "{member:03d}"),
    ],
)
def test_commands_that_cannot_work_are_refused(typed, saying):
    with pytest.raises(A4dvarError) as refusal:
        ModelCommand.parse(typed)
    assert saying in str(refusal.value)
