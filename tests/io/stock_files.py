"""A small made-up stock as files: years 2001–2004, ages 1–3, a survey and a biomass index."""

HEAD = "Title\n1 2\n2001 2004\n1 3\n"
SURVEY = """Tuning
107
Spring trawl
2002 2004
1 1 0.25 0.75
1 2
2 10 5.5
4 -1 8
-1 3 3
Acoustic
2003 2004
1 1 0 0
-1 -1
1 70.5
1 80
"""
FILES = {
    "cn.dat": HEAD + "1\n10 20 30\n11 21 31\n12 22 32\n13 23 0\n",
    "cw.dat": HEAD + "2\n0.5 1.5 2.5\n",
    "sw.dat": HEAD + "2\n0.4 1.4 2.4\n",
    "mo.dat": HEAD + "2\n0 0.5 1\n",
    "nm.dat": HEAD + "5\n0.2\n0.3\n0.4\n0.5\n",
    "survey.dat": SURVEY,
}
CONFIG = """$minAge
1
$maxAgePlusGroup
0
$keyLogFsta text after a key
-1 0 1
-1 -1 -1
-1 -1 -1
$corFlag
1
$keyVarObs
9 4 4
2 7 -1
5 NA NA
$obsCorStruct | Possible values are: "ID" "AR" "US"
"ID" "AR" "ID"
$keyCorObs
NA NA
3 -1
-1 -1
$keyBiomassTreat
-1 -1 5
$noScaledYears
1
$keyScaledYears
2002
$keyParScaledYA
-1 2 2
$fbarRange
2 3
"""


def save(folder, changes=None):
    """Write the files, with some replaced, added, or (for None) left out."""
    for name, text in (FILES | (changes or {})).items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder
