import argparse
import shlex

import pytest
from surkhi.cli.main import _COMMANDS, main


@pytest.mark.parametrize("name", _COMMANDS)
def test_help_explains_each_argument_and_ends_with_an_example_that_parses(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    program, command, *arguments = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert (program, command) == ("surkhi", name)
    _COMMANDS[name].configure(parser := argparse.ArgumentParser(allow_abbrev=False))
    parser.parse_args(arguments)
    explanations = {action.dest: (action.help or "").partition("(default")[0] for action in parser._actions}
    assert [argument for argument, text in explanations.items() if len(text.split()) < 3] == []
