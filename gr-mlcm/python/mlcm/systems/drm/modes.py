"""The standard's tables for the four robustness modes. Phases are in 1/1024 of a turn."""

from dataclasses import dataclass

SAMPLE_RATE = 48000  # holds the widest occupancy
FRAME_SAMPLES = 19200
FRAME_SECONDS = FRAME_SAMPLES / SAMPLE_RATE
FRAMES_IN_SUPERFRAME = 3
OCCUPANCIES_KHZ = [4.5, 5, 9, 10, 18, 20]


@dataclass(frozen=True, eq=False)
class Mode:
    name: str
    fft_size: int
    guard: int
    symbols: int  # in a frame
    sdc_symbols: int
    empty: tuple[int, ...]  # subcarriers
    edges: dict[int, tuple[int, int]]  # by occupancy: the lowest and the highest subcarrier
    pilot_step: int  # x: the spacing of the subcarriers that have gain pilots
    pilot_period: int  # y: the spacing of one subcarrier's gain pilots, in symbols
    first_pilot: int  # k0
    w: list[list[int]]
    z: list[list[int]]
    q: int
    frequency_pilots: dict[int, int]  # subcarrier: phase
    alternating: tuple[int, ...]  # those of them that change sign from symbol to symbol
    time_pilots: list[list[int]]  # subcarriers, and their phases
    first_fac_symbol: int
    fac: list[list[int]]  # subcarriers, by symbol

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.guard

    @property
    def first_symbol_phases(self) -> dict[int, int]:
        return dict(zip(*self.time_pilots, strict=True)) | self.frequency_pilots


def _rows(text: str) -> list[list[int]]:
    return [[int(word) for word in row.split()] for row in text.split("/")]


MODES = {
    "A": Mode(
        name="A",
        fft_size=1152,
        guard=128,
        symbols=15,
        sdc_symbols=2,
        empty=(-1, 0, 1),
        edges={
            0: (2, 102),
            1: (2, 114),
            2: (-102, 102),
            3: (-114, 114),
            4: (-98, 314),
            5: (-110, 350),
        },
        pilot_step=4,
        pilot_period=5,
        first_pilot=2,
        w=_rows("228 341 455 / 455 569 683 / 683 796 910 / 910 0 114 / 114 228 341"),
        z=_rows("0 81 248 / 18 106 106 / 122 116 31 / 129 129 39 / 33 32 111"),
        q=36,
        frequency_pilots={18: 205, 54: 836, 72: 215},
        alternating=(),
        time_pilots=_rows(
            "17 19 21 28 29 32 33 39 40 41 53 55 56 60 61 63 71 73 / "
            "973 717 264 357 357 952 440 856 88 88 68 836 836 1008 1008 752 215 727"
        ),
        first_fac_symbol=2,
        fac=_rows(
            "26 46 66 86 / 10 30 50 70 90 / 14 22 34 62 74 94 / 26 38 58 66 78 / "
            "22 30 42 62 70 82 / 26 34 46 66 74 86 / 10 30 38 50 58 70 78 90 / "
            "14 22 34 42 62 74 82 94 / 26 38 46 66 86 / 10 30 50 70 90 / 14 34 74 94 / 38 58 78"
        ),
    ),
    "B": Mode(
        name="B",
        fft_size=1024,
        guard=256,
        symbols=15,
        sdc_symbols=2,
        empty=(0,),
        edges={0: (1, 91), 1: (1, 103), 2: (-91, 91), 3: (-103, 103), 4: (-87, 279), 5: (-99, 311)},
        pilot_step=2,
        pilot_period=3,
        first_pilot=1,
        w=_rows("512 0 512 0 512 / 0 512 0 512 0 / 512 0 512 0 512"),
        z=_rows("0 57 164 64 12 / 168 255 161 106 118 / 25 232 132 233 38"),
        q=12,
        frequency_pilots={16: 331, 48: 651, 64: 555},
        alternating=(),
        time_pilots=_rows(
            "14 18 20 24 26 32 36 42 44 49 50 54 56 62 66 68 / "
            "304 108 620 192 704 44 432 588 844 651 651 460 460 944 940 428"
        ),
        first_fac_symbol=2,
        fac=_rows(
            "13 25 43 55 67 / 15 27 45 57 69 / 17 29 47 59 71 / 19 31 49 61 73 / "
            "9 21 33 51 63 75 / 11 23 35 53 65 77 / 13 25 37 55 67 79 / 15 27 39 57 69 81 / "
            "17 29 41 59 71 83 / 19 31 43 61 73 / 21 33 45 63 75 / 23 35 47 65 77"
        ),
    ),
    "C": Mode(
        name="C",
        fft_size=704,
        guard=256,
        symbols=20,
        sdc_symbols=3,
        empty=(0,),
        edges={3: (-69, 69), 5: (-67, 213)},
        pilot_step=2,
        pilot_period=2,
        first_pilot=1,
        w=_rows("465 372 279 186 93 0 931 838 745 652 / 931 838 745 652 559 465 372 279 186 93"),
        z=_rows("0 76 29 76 9 190 161 248 33 108 / 179 178 83 253 127 105 101 198 250 145"),
        q=12,
        frequency_pilots={11: 214, 33: 392, 44: 242},
        alternating=(),
        time_pilots=_rows(
            "8 10 12 14 16 18 22 24 28 30 32 36 38 42 45 46 / "
            "722 466 214 479 516 260 577 662 3 771 392 37 37 474 242 754"
        ),
        first_fac_symbol=3,
        fac=_rows(
            "9 21 45 57 / 23 35 47 / 13 25 37 49 / 15 27 39 51 / 5 17 29 41 53 / 7 19 31 43 55 / "
            "9 21 45 57 / 23 35 47 / 13 25 37 49 / 15 27 39 51 / 5 17 29 41 53 / 7 19 31 43 55 / "
            "9 21 45 57 / 23 35 47 / 13 25 37 49 / 15 27 39 51"
        ),
    ),
    "D": Mode(
        name="D",
        fft_size=448,
        guard=352,
        symbols=24,
        sdc_symbols=3,
        empty=(0,),
        edges={3: (-44, 44), 5: (-43, 135)},
        pilot_step=1,
        pilot_period=3,
        first_pilot=1,
        w=_rows(
            "366 439 512 585 658 731 805 878 / "
            "731 805 878 951 0 73 146 219 / "
            "73 146 219 293 366 439 512 585"
        ),
        z=_rows(
            "0 240 17 60 220 38 151 101 / "
            "110 7 78 82 175 150 106 25 / "
            "165 7 252 124 253 177 197 142"
        ),
        q=14,
        frequency_pilots={7: 788, 21: 1014, 28: 332},
        alternating=(7, 21),
        time_pilots=_rows(
            "5 6 8 9 11 12 14 15 17 18 20 23 24 26 27 29 30 32 / "
            "636 124 788 200 688 152 920 920 644 388 652 176 176 752 496 432 964 452"
        ),
        first_fac_symbol=3,
        fac=_rows(
            "9 18 27 / 10 19 / 11 20 29 / 12 30 / 13 22 31 / 5 14 23 32 / 6 15 24 33 / "
            "16 25 34 / 8 17 26 35 / 9 18 27 36 / 10 19 37 / 11 20 29 / 12 30 / 13 22 31 / "
            "5 14 23 32 / 6 15 24 33 / 16 25 34 / 8 17 26 35 / 9 18 27 36 / 10 19 37"
        ),
    ),
}
