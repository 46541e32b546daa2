"""The sections of a RAW file and the fields of their records, from each revision on."""

REVISIONS = range(30, 36)

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_BLOCKS = " ".join(f"N{number} B{number}" for number in range(1, 9))
_SWITCHED_BLOCKS = " ".join(f"S{number} N{number} B{number}" for number in range(1, 9))
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_CONVERTER = "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC"
_VSC = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ"
_FACTS = (
    "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 VSREF"
)

# Fields that a later revision added at the end are allowed in the earlier ones too.
FIELDS = {
    "bus": {
        30: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    },
    "load": {
        30: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF LOADTYPE"
    },
    "fixed shunt": {31: "I ID STAT GL BL"},
    "generator": {
        30: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF NREG",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "branch": {
        30: f"I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT LEN {_OWNERS}",
        31: f"I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT MET LEN {_OWNERS}",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT MET LEN {_OWNERS}",
    },
    "switching device": {34: f"I J CKT X {_RATES} STAT NSTAT MET STYPE NAME"},
    "transformer": {30: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "impedances": {30: "R12 X12 SBASE12 R23 X23 SBASE23 R31 X31 SBASE31 VMSTAR ANSTAR"},
    "winding": {
        30: "WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT RMA RMI VMA VMI NTP TAB CR CX CNXA",
        34: f"WINDV NOMV ANG {_RATES} COD CONT RMA RMI VMA VMI NTP TAB CR CX CNXA NODE",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NODE RMA RMI VMA VMI NTP TAB CR CX CNXA",
    },
    "area": {30: "I ISW PDES PTOL NAME"},
    "two-terminal DC line": {
        30: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI METER DCVMIN CCCITMX CCCACC"
    },
    "converter": {30: f"{_CONVERTER} IF IT ID XCAP ND", 35: f"{_CONVERTER} ND IF IT ID XCAP"},
    "VSC DC line": {30: f"NAME MDC RDC {_OWNERS}"},
    "VSC converter": {30: f"{_VSC} REMOT RMPCT NREG", 35: f"{_VSC} REMOT NREG RMPCT"},
    "multi-terminal DC line": {30: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "zone": {30: "I NAME"},
    "FACTS device": {30: f"{_FACTS} REMOT MNAME NREG", 35: f"{_FACTS} REMOT NREG MNAME"},
    "switched shunt": {
        30: f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
        32: f"I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS} NREG",
        35: f"I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT {_SWITCHED_BLOCKS}",
    },
}
# Of these records only the first fields are needed.
FIRST_FIELDS = {
    "impedance correction table": "I",
    "multi-section line": "I J",
    "inter-area transfer": "I J",
    "owner": "I",
    "GNE device": "NAME MODEL NTERM",
    "induction machine": "I ID STAT",
    "substation": "I NAME",
    "node": "NI NAME I STAT",
    "node switch": "NI NJ CKT NAME TYPE STAT NSTAT X RATE1",
    "terminal": "I NI",
    "part": "",
}


def fields_of(kind: str, revision: int) -> list[str]:
    if kind in FIRST_FIELDS:
        return FIRST_FIELDS[kind].split()
    return FIELDS[kind][max(since for since in FIELDS[kind] if since <= revision)].split()


def sections_of(revision: int) -> list[str]:
    """List the sections in the order of the file, which alone says what a record is."""
    return [
        "bus",
        "load",
        *["fixed shunt"] * (revision >= 31),
        "generator",
        "branch",
        *["switching device"] * (revision >= 34),
        "transformer",
        "area",
        "two-terminal DC line",
        "VSC DC line",
        *["switched shunt"] * (revision == 30),
        "impedance correction table",
        "multi-terminal DC line",
        "multi-section line",
        "zone",
        "inter-area transfer",
        "owner",
        "FACTS device",
        *["switched shunt"] * (revision >= 31),
        *["GNE device", "induction machine"] * (revision >= 32),
        *["substation"] * (revision >= 34),
    ]
