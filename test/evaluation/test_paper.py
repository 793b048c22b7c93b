"""The quickest row of Table I, and the page that `make paper` rewrites."""

import pytest

from cr_gp_estimator.errors import InputError
from tools.paper.page import replace_block
from tools.paper.printed import TABLE
from tools.paper.trials import Runs


def test_the_extensible_robot_gives_the_papers_row(data_dir):
    key = ("Extensible", "pose only")
    assert Runs(data_dir).get(*key).table_row == pytest.approx(TABLE[key], rel=0.05)


def test_only_the_named_block_is_rewritten(tmp_path):
    page = tmp_path / "paper.md"
    page.write_text("before\n<!-- a -->\nold\n<!-- /a -->\n<!-- b -->\nkept\n")
    replace_block(page, "a", "new")
    with pytest.raises(InputError, match="no place for 'b'"):
        replace_block(page, "b", "lost")
    assert page.read_text() == "before\n<!-- a -->\nnew\n<!-- /a -->\n<!-- b -->\nkept\n"
