"""The demo, as a new user meets it."""

import matplotlib.pyplot as plt

from aniso_spreg import demo


def test_it_prints_one_screen_and_writes_the_rest(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    demo.main()
    plt.close("all")
    printed, reports = capsys.readouterr().out, (tmp_path / demo.REPORTS).read_text(encoding="utf-8")
    assert len(printed.splitlines()) <= 50 and printed.isascii()
    assert "Direction matters for yield" in printed and "Direction matters for smog" in printed
    assert printed.count("(p ") == reports.count("WHAT IT WOULD MEAN") == len(demo.EXAMPLES)
    assert demo.FIGURE in printed and demo.REPORTS in printed
    assert plt.imread(tmp_path / demo.FIGURE).std() > 0
