import pytest

from crownlink.report.style import legend_above, new_figure


@pytest.mark.parametrize(("label", "rows"), [("2015", 1), ("the autumn flight of 2015 to 2021", 2)])
def test_a_legend_takes_more_rows_sooner_than_be_clipped(label, rows):
    figure = new_figure(3, 6.5)
    figure.subplots().plot([[0] * 4, [1] * 4], label=[label] * 4)
    legend = legend_above(figure, ncols=4)
    figure.draw_without_rendering()
    assert 0 < legend.get_window_extent().x0 < legend.get_window_extent().x1 < figure.bbox.width
    assert len({round(text.get_window_extent().y0) for text in legend.get_texts()}) == rows
    assert figure.legends == [legend]
