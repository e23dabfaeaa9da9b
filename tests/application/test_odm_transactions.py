"""No transaction of an ODM file replaces or removes, in silence, more than it says."""

import pytest

from tests.application import test_feeding as native
from tests.support import odm
from tests.support.designs import find, layout, reviewed_study
from tests.support.imports import design_of, literal_values, odm_file, send, take_over
from tests.support.small_odm import METADATA, REPEATING, file, group, item, said, study, subject, typed, version

UNKEYED = 'StudyEventOID="R"'


@pytest.fixture
def site(start):
    return start(design_of(file("", study(version(1, METADATA)))))


def row(text, key="", transaction=""):
    return group(item("T", text), oid="ROWS", key=key, transaction=transaction)


def number(text, *more):
    return group(item("N", text, *more))


def dates(transaction="", **values):
    items = group(*(item(f"I.$EVENT.{name}", f"{day}T00:00:00Z") for name, day in values.items()), oid="DG.$EVENT")
    return f'<FormData FormOID="DF.$EVENT"{typed(transaction)}>{items * bool(values)}</FormData>'


def values(site):
    return list(literal_values(site.odm()).values())


def record(time):
    return f'<AuditRecord><UserRef UserOID="u"/><DateTimeStamp>{time}</DateTimeStamp></AuditRecord>'


@pytest.mark.parametrize(
    ("data", "kind", "message"),
    [
        (subject(row("1", "a") + row("2", "a"), "Insert"), "Transactional", "already has a value"),
        (subject(row("1") + row("2"), "Insert"), "Transactional", "already has a value"),
        (subject(number("1") + number("2") + number("2"), "Insert"), "Transactional", "already has a value"),
        (subject(number("1")) + subject("", key="P2") + subject(number("2", "Insert")), "Transactional", "inserted"),
        (subject(group(item("N", "1"), item("N", "2"))), "Snapshot", "already given"),
        (subject(row("1", "a")) + subject("", key="P2") + subject(row("2", "a")), "Snapshot", "already given"),
        (subject(row("1")) + subject(row("2")), "Transactional", "further repeat"),
        (subject(number("1"), event=UNKEYED) + subject(number("2"), event=UNKEYED), "Transactional", "further repeat"),
    ],
)
def test_a_second_value_for_one_item_is_refused_by_a_feed_and_flagged_by_a_migration(site, data, kind, message):
    position, document = site.position, file(data, FileType=kind)
    assert message in send(site, "odm", document, 422)["detail"]
    assert site.position == position
    report = take_over(site, document)
    assert (report.flagged, said(report, message), said(report, "replaced '1'"), values(site)) == (1, True, True, ["2"])


def test_an_insert_over_what_an_earlier_file_brought_is_flagged(site):
    take_over(site, file(subject(number("1"), "Insert")))
    assert take_over(site, file(subject(number("2"), "Insert"))).flagged == 1


@pytest.mark.parametrize("migrating", [True, False])
@pytest.mark.parametrize(
    ("groups", "kind"),
    [
        (group(item("N", "2"), item("N", "2")), "Snapshot"),
        (number("1", "Insert") + number("2", "Update"), "Transactional"),
        (number("1", "Insert") + number("", "Remove") + number("2", "Insert"), "Transactional"),
        (row("1", "a", "Insert") + row("", "a", "Remove") + row("2", "a", "Insert"), "Transactional"),
        (row("1") + row("2", "", "Update"), "Transactional"),
    ],
)
def test_a_deliberate_change_is_no_overwriting(site, groups, kind, migrating):
    document = file(subject(groups), FileType=kind)
    flagged = take_over(site, document).flagged if migrating else send(site, "odm", document, reason="r")["flagged"]
    assert (flagged, values(site)) == (0, ["2"])


def test_a_row_inserted_again_in_one_element_loses_its_old_value(site):
    again = group(oid="ROWS", key="a", transaction="Insert")
    take_over(site, file(subject(row("1", "a") + row("", "a", "Remove") + again)))
    assert values(site) == []


def test_a_missing_repeat_key_is_announced_once(site):
    report = take_over(site, file(subject(row("1")) + subject(number("1"), key="P2", event=UNKEYED)))
    assert report.warnings == [
        "Line 1, ItemGroupOID 'ROWS', and 1 more: It can repeat and has no repeat key, so it was taken as one repeat."
    ]


def test_a_feed_says_where_it_dates_an_event(site):
    assert said(send(site, "odm", file(subject(number("1")))), "gives no date")
    dated = subject(number("1"), key="P2") + subject("", key="P2", forms=dates(date="2020-01-01"))
    assert not said(send(site, "odm", file(dated)), "gives no date")


@pytest.mark.parametrize(
    "removal",
    [
        subject("", "Update", event=REPEATING, forms=dates("Remove")),
        subject("", event=REPEATING + typed("Remove")) + subject(number("2"), event=REPEATING + typed("Insert")),
        '<SubjectData SubjectKey="P1" TransactionType="Remove"/>' + subject(number("2"), "Insert", event=REPEATING),
    ],
)
def test_a_remove_takes_an_events_dates(site, removal):
    take_over(site, file(subject(number("1"), event=REPEATING, forms=dates(date="2020-01-01", endDate="2020-01-02"))))
    assert said(send(site, "odm", file(removal), reason="r", dryRun=True), "must have a date")
    take_over(site, file(removal))
    assert b'Value="2020' not in site.odm()


def test_the_same_content_is_news_after_another_file(site):
    assert [take_over(site, file(subject(number(text)))).already_imported for text in "1211"] == [False] * 3 + [True]
    assert values(site) == ["1"]


def test_a_file_that_was_passed_over_can_be_followed(site):
    for oid in "AB":
        take_over(site, file(subject(number("1")), FileOID=oid))
    assert take_over(site, file(subject(number("2")), PriorFileOID="B")).changed == 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (subject(group(item("W", "5")), "Context"), "the item had no value"),
        (subject("", own='<SiteRef LocationOID=""/>'), "SiteRef is empty"),
        (
            subject("", own='<Annotation SeqNum="1" TransactionType="Update"><Comment>x</Comment></Annotation>'),
            "never replaced",
        ),
        (subject("", own='<Annotation SeqNum="1" TransactionType="Remove"/>'), "never removed"),
        (subject(number("2"), own=record("2021-01-01T00:00:00Z")), "has no User 'u'"),
        (subject("", own='<Signature><SignatureRef SignatureOID="s"/></Signature>'), "has no SignatureDef 's'"),
        (
            subject(number("2"), own=record("2021-01-01T10:00:00Z"))
            + subject(number("3"), own=record("2021-01-01T11:00:00+02:00")),
            "dated before",
        ),
    ],
)
def test_what_a_migration_takes_otherwise_than_odm_says_is_announced(site, data, message):
    take_over(site, file(subject(number("1"))))
    assert said(take_over(site, file(data)), message)


@pytest.mark.parametrize(
    ("source", "exported"),
    [
        ("2002-01-01T10:00:00-99:99", "2002-01-01T10:00:00-99:99"),
        ("2002-01-01T10:00:00.123456Z", "2002-01-01T10:00:00.123+00:00"),
        ("2002-01-01T10:00:00-05:00", "2002-01-01T10:00:00-05:00"),
    ],
)
def test_a_migrated_stamp_is_exported_in_the_format_of_odm_1_1(site, source, exported):
    take_over(site, file(subject(number("1"), own=record(source))))
    root = odm.validate(site.odm(transactional=True, odmVersion="1.1"))
    assert {stamp.text for stamp in root.iter("{*}DateTimeStamp")} == {exported}


class TestFormsThatShareData:
    WORK = "SE.PATIENT", "F.WORK", "IG.WORK.DRUG"

    @pytest.fixture
    def site(self, start):
        document = reviewed_study()
        find(document, "HISTORY")["layouts"][1] = layout("DRUG", "SUBSTANCE", type="MULTIPLE")
        find(document, "WORK")["layouts"].append(layout("DRUG", "DOSE", type="MULTIPLE"))
        site = start(document)
        site.save(site.dataset(patient := site.patient(), "PERSON"), NOTES="own")
        site.save(site.dataset(patient, "VITALS", "FIRST"), WEIGHT="99")
        site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": "a", "DOSE": "1"})
        return site

    def remove(self, site, event, *forms):
        report = send(
            site,
            "odm",
            file(subject("", "Update", "C1-01", f'StudyEventOID="{event}"', forms="".join(forms)), study="S.TRIAL"),
            reason="r",
        )
        return sorted(values(site)), report["counts"].get("removedRows", 0)

    def form(self, name):
        return f'<FormData FormOID="F.{name}" TransactionType="Remove"/>'

    def row(self, name):
        return f'<FormData FormOID="F.{name}">{group(oid=f"IG.{name}.DRUG", key="1", transaction="Remove")}</FormData>'

    def test_a_form_of_an_event_leaves_the_subjects_values(self, site):
        assert self.remove(site, "SE.PATIENT.FIRST", self.form("EXAM")) == (["1", "a", "own"], 0)

    @pytest.mark.parametrize("how", ["form", "row"])
    def test_one_forms_part_of_a_row_leaves_the_others(self, site, how):
        assert self.remove(site, "SE.PATIENT", getattr(self, how)("WORK")) == (["99", "a", "own"], 0)

    def test_a_row_goes_with_all_its_groups_but_only_once(self, site):
        twice = odm_file(
            native.data(self.WORK, group="Remove", row="1") + native.data(native.DRUGS, group="Remove", row="1") * 2
        )
        assert "does not exist" in send(site, "odm", twice, 422, reason="r")["detail"]
        assert self.remove(site, "SE.PATIENT", self.row("HISTORY"), self.row("WORK")) == (["99", "own"], 1)

    def test_a_row_is_inserted_by_each_of_its_groups(self, site):
        first = native.data(native.DRUGS, native.item("DRUG.SUBSTANCE", "b"), group="Insert", row="2")
        second = native.data(self.WORK, native.item("DRUG.DOSE", "2"), group="Insert", row="2")
        assert send(site, "odm", odm_file(first + second))["added"] == 2
