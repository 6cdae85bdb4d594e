import pytest

import kron_bayes as kb
from kron_bayes.cli.options import FileOptions, ModelOptions, SeriesOptions
from kron_bayes.cli.selection import read_series


def names_from(path, **flags):
    tables = read_series(SeriesOptions([path], **flags), FileOptions(), ModelOptions())
    return [None if table is None else list(table.columns) for table in tables]


def test_columns_inputs_and_exclusions(shop_file):
    assert names_from(shop_file, inputs="ADS") == [["visits", "sales"], ["ads"]]
    assert names_from(shop_file, columns="sales", inputs="v*") == [["sales"], ["visits"]]
    assert names_from(shop_file, exclude="visits") == [["ads", "sales"], None]


def test_unusable_series_are_left_out_unless_named(shop, shop_file):
    shop.assign(rare=shop["ads"][:5], open=1, row=range(200)).to_csv(shop_file)
    with pytest.warns(kb.KronBayesWarning) as caught:
        assert names_from(shop_file)[0] == ["ads", "visits", "sales"]
    assert [str(note.message).split()[-1] for note in caught] == ["'rare'.", "'open'.", "'row'."]
    assert names_from(shop_file, columns="ads,rare,OPEN")[0] == ["ads", "rare", "open"]


def test_a_short_table_keeps_its_series(shop, shop_file):
    shop[:15].to_csv(shop_file)
    assert names_from(shop_file)[0] == ["ads", "visits", "sales"]
