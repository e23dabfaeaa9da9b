"""The study code that the real study file counts on."""

from pathlib import Path

STEPS = {"UNKNOWN": "Unknown", "LT500S": "< 500", "LT1000S": "< 1000", "LT5000S": "< 5000", "LT51000S": "< 10000"}


def age_at_diagnosis(field):
    dates = field.dataset["BIRTH_DATE"].date, field.dataset["DATE_OF_DIAGNOSIS"].date
    if not all(date and date.year for date in dates):
        return None
    born, diagnosed = (date.earliest() for date in dates)
    return diagnosed.year - born.year - ((diagnosed.month, diagnosed.day) < (born.month, born.day))


def edss(field):
    scores = [field.dataset[name].number for name in (*(f"KFS{number}" for number in range(1, 8)), "AMBULATION")]
    return None if None in scores else sum(scores) / len(scores)


def steps(field):
    earlier = [event for event in field.event.related("ALL_PREVIOUS") if event != field.event and event.date]
    visits = [event for event in earlier if event.attribute("EVENT_GROUP_ID") == "MEDICAL_VISITS"]
    ambulation = visits[-1]["VISIT_DOCUMENTATION"]["AMBULATION"].number if visits else 0
    if ambulation is None:
        return {}
    return STEPS if ambulation < 5 else dict(list(STEPS.items())[:3]) if ambulation < 7 else ["NA"]


def female_employed(field):
    return field.dataset["GENDER"].value != "FEMALE" or field.value == "EMPLOYED"


def file_is_pdf(field):
    return field.read(4) in (None, b"%PDF")


_TABLES = """
[code.computed]
AGE_AT_DIAGNOSIS = "hooks.py:age_at_diagnosis"
"VISIT_DOCUMENTATION.EDSS_CALC" = "hooks.py:edss"
[code.options]
STEPS_DEPENDING_ON_AMBULATION = "hooks.py:steps"
[code.validators]
FEMALE_EMPLOYED = "hooks.py:female_employed"
FILE_IS_PDF = "hooks.py:file_is_pdf"
[code.dictionaries]
"names.txt" = "names.txt"
"medrav22.0.txt" = "terms.txt"
"""
_FILES = {"names.txt": "\ufeffZoë\r\nAda\r\n\r\n Noël \r\n", "terms.txt": "Headache\n"}
REAL_STUDY_CODE = _TABLES, {"hooks.py": Path(__file__).read_text(encoding="utf-8"), **_FILES}
