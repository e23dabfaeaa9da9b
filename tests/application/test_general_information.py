from tests.support.designs import profile, small_study

TABLES = '[code.information]\nWomen = "facts.py:women"\nBroken = "facts.py:broken"\n'
CODE = """
def women(scopes):
    return sum(scope["PERSON"]["SEX"].value == "FEMALE" for scope in scopes if scope.model_id == "PATIENT")

def broken(scopes):
    return 1 / 0
"""


def test_study_code_gives_facts_about_the_scopes_that_are_in_the_callers_reach(start):
    document = small_study()
    document["profiles"] = [profile(document, "NURSE")]
    site = start(document, code=(TABLES, {"facts.py": CODE}))
    first, second = (site.create("CENTRE", site.root) for _ in range(2))
    patients = [site.patient(centre) for centre in (first, first, second)]
    for patient in patients:
        site.save(site.dataset(patient, "PERSON"), SEX="FEMALE")
    site.post(f"/v1/scopes/{patients[0]}/transfer", parentId=second)
    for reader, count in ((site, "3"), (site.user("NURSE", first), "1")):
        facts = reader.get("/v1/widgets/general-information")["facts"]
        assert facts == [{"label": "Women", "value": count}, {"label": "Broken", "value": None}]
