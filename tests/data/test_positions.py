import pytest

from robx.data import Source
from robx.data.positions import load_positions
from robx.errors import InputError


def read(tmp_path, text, **keys):
    (tmp_path / "held.csv").write_text(text)
    return load_positions(Source("held.csv", **keys), tmp_path, ("AAA", "BBB", "CCC"))


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("asset,weight\nAAA,0.6\nBBB,0.3\n", None),
        ("asset,weight\nAAA,60\nbbb,30\ncash,10\n", None),
        ("asset,held\nAAA,60%\nBBB,30%\nCash,10%\n", None),
        ("AAA,600\nBBB,300\nCash,100\n", 1000),
        ("asset;value\nAAA;400,50\nBBB;300,00\nAAA;199,50\nCash;100,00\nTotal;1000,00\n", 1000),
        (
            'Symbol,Quantity,Last Price,Market Value,% of Account\nAAA,3,$2000,"$6,000.00",60%\n'
            'BBB,30,$100,"$3,000.00",30%\nCash & Cash Investments,,,"$1,000.00",10%\n',
            10_000,
        ),
    ],
)
def test_weights_and_amounts_as_statements_give_them(tmp_path, text, total):
    positions = read(tmp_path, text)
    assert positions.weights == pytest.approx({"AAA": 0.6, "BBB": 0.3})
    assert positions.total == total


def test_a_short_position_is_negative(tmp_path):
    assert read(tmp_path, "asset,value\nAAA,1200\nBBB,-200\n").weights == pytest.approx({"AAA": 1.2, "BBB": -0.2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,shares\nAAA,10\nBBB,5\n", "number of shares"),
        ("asset,value\nAAA,10\nZZZ,5\n", "'ZZZ' is held"),
        ("asset,value\nAAA,10\nBBB,\nCCC,3\n", "'BBB' has no value"),
        ("asset,value\nAAA,\nBBB,10\nCCC,3\n", "'AAA' has no value"),
        ("asset,weight\nAAA,70\nBBB,50\n", "sum to 120"),
        ("asset,weight\nAAA,0.7\nBBB,0.5\n", "sum to 1.2"),
        ("asset,2023,2024\nAAA,70,3\nBBB,50,4\n", "value_column"),
    ],
)
def test_what_cannot_be_read_as_positions_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
