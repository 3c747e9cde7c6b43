"""Reports reach whoever is watching, and nobody else."""

from lifecycle_jax.base.progress import report, watching


def test_reports_reach_the_innermost_listener(capsys):
    heard = []
    with watching(heard.append):
        with watching(False):
            report("Search", 3, note="loss 2")
        with watching(True):
            report("Refits", 1000, 1000)
    report("Unheard", 1)
    assert list(map(str, heard)) == ["Search: step 3, loss 2"]
    assert capsys.readouterr().err == "Refits: 1,000 of 1,000\n"
