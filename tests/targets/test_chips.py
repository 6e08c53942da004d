"""What QEMU would not notice: the clocks and pins that the real chips need.

`board_start` runs on unicorn against plain registers, and what it wrote is read through the chip vendor's own
description of them (the SVD files in pyOCD), so no address or bit position is shared with the code under test.
"""

import functools
import zipfile
from importlib.resources import files
from xml.etree import ElementTree

import pytest

from tubegen.emulator.machine import PAGE, return_address
from tubegen.emulator.unicorn_machine import UnicornMachine


@functools.cache
def described(svd):
    """{"RCC.CR": (address, value after a reset, {field: (lowest bit, width)})}"""
    with (files("pyocd") / "debug/svd/svd_data.zip").open("rb") as archive:
        device = ElementTree.fromstring(zipfile.ZipFile(archive).read(svd))
    peripherals = {node.findtext("name"): node for node in device.iter("peripheral")}
    registers = {}
    for name, peripheral in peripherals.items():
        for node in peripherals[peripheral.get("derivedFrom", name)].iter("register"):
            number = functools.partial(_number, node)
            fields = {field.findtext("name"): _bits(field) for field in node.iter("field")}
            for index in range(number("dim") or 1):
                address = _number(peripheral, "baseAddress") + number("addressOffset") + index * number("dimIncrement")
                label = f"{name}.{node.findtext('name').replace('%s', str(index))}"
                registers[label] = address, number("resetValue"), fields
    return registers


def _number(node, tag):
    text = node.findtext(tag, "0")
    return int(text, 16 if "x" in text.lower() else 10)


def _bits(field):
    if field.find("lsb") is None:
        return _number(field, "bitOffset"), _number(field, "bitWidth")
    return _number(field, "lsb"), _number(field, "msb") - _number(field, "lsb") + 1


class Chip:
    """`react` is called with the register's name after each write, and plays the hardware."""

    def __init__(self, image, svd, peripherals):
        self.registers = {name: row for name, row in described(svd).items() if name.split(".")[0] in peripherals}
        self.names = {address: name for name, (address, _, _) in self.registers.items()}
        self.values = {address: value for address, value, _ in self.registers.values()}
        self.written, self.failures = [], []
        self.image, self.machine = image, UnicornMachine(image, image.toolchain.core.unicorn_model)
        for page in {address // PAGE * PAGE for address in self.names}:
            self.machine._engine.mmio_map(page, PAGE, self._read, page, self._write, page)

    def call(self, function, *arguments):
        result, _ = self.machine.run(self.image.symbols[function].address, return_address(self.image), arguments)
        assert not self.failures
        return result

    def get(self, register, field=None):
        address, _, fields = self.registers[register]
        low, width = self._place(fields, field) if field else (0, 32)
        return self.values[address] >> low & (1 << width) - 1

    def set(self, register, field, value):
        address, _, fields = self.registers[register]
        low, width = self._place(fields, field) if field else (0, 32)
        self.values[address] = self.values[address] & ~((1 << width) - 1 << low) | value << low

    def expect(self, condition, what):
        if not condition:
            self.failures.append(what)

    def react(self, register):
        pass

    @staticmethod
    def _place(fields, field):
        """ST lists some fields bit by bit, as PLLN0, PLLN1 and so on."""
        if field in fields:
            return fields[field]
        return fields[f"{field}0"][0], sum(name.removeprefix(field).isdigit() for name in fields)

    def _read(self, engine, offset, size, page):
        self.expect(page + offset in self.names, f"read of {page + offset:#x}")
        return self.values.get(page + offset, 0)

    def _write(self, engine, offset, size, value, page):
        self.expect(page + offset in self.names, f"write to {page + offset:#x}")
        self.values[page + offset] = value
        self.written.append(self.names.get(page + offset, "?"))
        self.react(self.written[-1])


class Stm32(Chip):
    """The limits are those of the STM32F405's data sheet at 2.7 to 3.6 V."""

    GATES = {
        "GPIOA": ("RCC.AHB1ENR", "GPIOAEN"),
        "USART1": ("RCC.APB2ENR", "USART1EN"),
        "PWR": ("RCC.APB1ENR", "PWREN"),
    }

    def __init__(self, image, pll_locks=True, revision=0x1001):
        super().__init__(image, "STM32F41x.svd", ("RCC", "FLASH", "DBG", *self.GATES))
        self.pll_locks = pll_locks
        self.set("DBG.DBGMCU_IDCODE", "REV_ID", revision)

    def core_hz(self):
        if self.get("RCC.CFGR", "SWS") == 0:
            return 16e6
        m, n, p = (self.get("RCC.PLLCFGR", field) for field in ("PLLM", "PLLN", "PLLP"))
        self.expect(self.get("RCC.PLLCFGR", "PLLSRC") == 0, "the PLL runs from the internal oscillator")
        self.expect(1e6 <= 16e6 / m <= 2e6 and 192e6 <= 16e6 / m * n <= 432e6, "the PLL's ranges")
        return 16e6 / m * n / (2 * p + 2)

    def bus_hz(self, prescaler):
        return self.core_hz() / 2 ** max(0, self.get("RCC.CFGR", prescaler) - 3)

    def react(self, register):
        if gate := self.GATES.get(register.split(".")[0]):
            self.expect(self.get(*gate), f"{register} has its clock")
        if register == "RCC.PLLCFGR":
            self.expect(not self.get("RCC.CR", "PLLON"), "the PLL is off while it is set up")
        self.set("RCC.CR", "PLLRDY", self.get("RCC.CR", "PLLON") * self.pll_locks)
        self.set("RCC.CFGR", "SWS", self.get("RCC.CFGR", "SW") * self.get("RCC.CR", "PLLRDY"))
        self.expect(self.core_hz() <= 30e6 * (self.get("FLASH.ACR", "LATENCY") + 1), "flash wait states")
        self.expect(self.core_hz() <= (168e6 if self.get("PWR.CR") >> 14 & 1 else 144e6), "the regulator's scale")
        self.expect(self.bus_hz("PPRE1") <= 42e6 and self.bus_hz("PPRE2") <= 84e6, "the buses' limits")


@pytest.mark.parametrize(("pll_locks", "clock"), [(True, 168e6), (False, 16e6)])
def test_stm32f405_clocks_and_pins(firmware, pll_locks, clock):
    chip = Stm32(firmware("stm32f405"), pll_locks)
    for _ in ("after a reset", "restarted by a debugger"):
        assert chip.call("board_start", 115_200) == chip.core_hz() == clock
        assert chip.get("RCC.CFGR", "HPRE") == 0
        assert chip.bus_hz("PPRE2") / chip.get("USART1.BRR") == pytest.approx(115_200, rel=0.005)
    assert [chip.get("USART1.CR1", field) for field in ("UE", "TE", "RE", "M", "PCE", "OVER8")] == [1, 1, 1, 0, 0, 0]
    assert [chip.get("FLASH.ACR", field) for field in ("ICEN", "DCEN", "PRFTEN")] == [1, 1, 1]
    for pin in (9, 10):
        assert (chip.get("GPIOA.MODER", f"MODER{pin}"), chip.get("GPIOA.AFRH", f"AFRH{pin}")) == (2, 7)
    for pin in (13, 14):  # the debugger's
        assert (chip.get("GPIOA.MODER", f"MODER{pin}"), chip.get("GPIOA.AFRH", f"AFRH{pin}")) == (2, 0)


def test_stm32f405_revision_a_does_not_prefetch(firmware):
    chip = Stm32(firmware("stm32f405"), revision=0x1000)
    chip.call("board_start", 115_200)
    assert chip.get("FLASH.ACR", "PRFTEN") == 0


@pytest.mark.parametrize(("baud", "setting"), [(9600, 0x0027_5000), (115_200, 0x01D7_E000), (1_000_000, 0x1000_0000)])
def test_microbit_clock_pins_and_timer(firmware, baud, setting):
    chip = Chip(firmware("microbit"), "nrf51.svd", ("CLOCK", "UART0", "TIMER0", "GPIO"))
    assert chip.call("board_start", baud) == 16e6
    assert chip.get("UART0.BAUDRATE") == setting
    assert (chip.get("UART0.PSELTXD"), chip.get("UART0.PSELRXD"), chip.get("UART0.ENABLE")) == (24, 25, 4)
    assert (chip.get("GPIO.PIN_CNF[24]", "DIR"), chip.get("GPIO.OUTSET", "PIN24")) == (1, 1)
    assert (chip.get("GPIO.PIN_CNF[25]", "DIR"), chip.get("GPIO.PIN_CNF[25]", "INPUT")) == (0, 0)
    order = ["CLOCK.TASKS_HFCLKSTART", "UART0.PSELTXD", "UART0.PSELRXD", "UART0.ENABLE", "UART0.TASKS_STARTRX"]
    assert [name for name in chip.written if name in order] == order
    assert [chip.get(f"TIMER0.{name}") for name in ("MODE", "BITMODE", "PRESCALER", "TASKS_START")] == [0, 3, 0, 1]

    chip.set("TIMER0.CC[0]", None, 12345)  # the real chip has no SysTick
    assert chip.call("stopwatch_stop") == 12345
    assert chip.written[-1] == "TIMER0.TASKS_CAPTURE[0]"
