import pytest

from allon.bench.instruments import BeamformerSettings, ReceiverSettings, TurntableSettings
from allon.common.settings import SettingError


def address(typed, driver="text"):
    return BeamformerSettings(driver=driver, address=typed).address


@pytest.mark.parametrize(
    ("typed", "opened"),
    [
        ("127.0.0.1", "TCPIP0::127.0.0.1::5025::SOCKET"),
        (" localhost ", "TCPIP0::localhost::5025::SOCKET"),
        ("localhost:5026", "TCPIP0::localhost::5026::SOCKET"),
        ("“pna1 : 5025”", "TCPIP0::pna1::5025::SOCKET"),
        ("http://vna.example/", "TCPIP0::vna.example::5025::SOCKET"),
        ("COM3", "ASRL3::INSTR"),
        ("com12:", "ASRL12::INSTR"),
        (r"\\.\COM12", "ASRL12::INSTR"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("GPIB0::16::INSTR", "GPIB0::16::INSTR"),
        ("TCPIP0::pna1::hislip0::INSTR", "TCPIP0::pna1::hislip0::INSTR"),
        ("MyAlias", "MyAlias"),
    ],
)
def test_an_address_as_typed(typed, opened):
    assert address(typed) == address(opened) == opened


@pytest.mark.parametrize(
    "typed", ["192.168.1", "192.168.1.256", "192.168.001.010", "a.b:0", "a:70000"]
)
@pytest.mark.parametrize("driver", ["text", "adar1000"])
def test_a_slip_is_refused_before_it_reaches_another_host(typed, driver):
    with pytest.raises(SettingError, match="address"):
        address(typed, driver)


def test_each_driver_reads_an_address_its_own_way():
    table = TurntableSettings(driver="maturo-ncd", address="127.0.0.1", azimuth_axis="1")
    assert table.address == "TCPIP0::127.0.0.1::200::SOCKET"
    assert ReceiverSettings(driver="pluto", address="board:50901").address == "ip:board:50901"
    assert address("IP: board.example", "adar1000") == "ip:board.example"
    assert address("127.0.0.1:5026", "a-plug-in") == "127.0.0.1:5026"


@pytest.mark.parametrize(
    "typed", ["", " ", "ip:", "ip: ", "ip::30431", "usb:", "ip:.", "xml:a.xml"]
)
def test_an_address_that_would_make_libiio_search_is_refused(typed):
    with pytest.raises(SettingError, match="a host name or IP address"):
        address(typed, "adar1000")
