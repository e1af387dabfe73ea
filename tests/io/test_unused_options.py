"""An option that the format overrules is said to have no effect."""

from swanda import read_waves


def test_only_an_option_that_was_not_applied_is_noted(tmp_path):
    (table := tmp_path / "gauge.csv").write_text("time,hs,dm\n2020-01-01 00:00,1,90\n2020-01-01 01:00,1,90\n")
    waves = read_waves(table, directions="to", time_zone="+02:00")
    assert waves.dm[0] == 270 and "no effect" not in waves.assumptions

    table.write_text("time,hs\n2020-01-01T00:00Z,1\n2020-01-01T01:00Z,1\n")
    noted = read_waves(table, directions="to", time_zone="+02:00").assumptions
    assert "`directions` has no effect" in noted and "`time_zone` has no effect" in noted
