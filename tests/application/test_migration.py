"""Taking a study over from ODM."""

import json
from collections import Counter

import pytest
from lxml import etree

from application.audit.maintenance import check_read_models
from application.simulation.run import simulate
from domain.errors import Invalid, Refused
from tests.support import odm
from tests.support.designs import find, reviewed_study
from tests.support.extracts import column
from tests.support.imports import audited_values, design_of, literal_values, odm_file, send, take_over
from tests.support.needs import shared
from tests.support.shell import caseledger
from tests.support.site import EMAIL, by_model

FILES = [
    *("cdisc-1.1-example", "cdisc-1.1-sds-metadata-utf16", "cdisc-1.3-typed-audit-by-id", "cdisc-connectathon-audit"),
    *("openclinica-juno-full-audit", "openedc-clinicaldata", "redcap-longitudinal-two-arms", "viedoc-study-design"),
    *("redcap-repeating-no-events", "sas-1.2-adverse-events", "sas-1.3.1-all-types"),
]
METADATA = """
<StudyEventDef OID="V" Name="Visit" Repeating="No" Type="Scheduled">
  <FormRef FormOID="F" Mandatory="No"/></StudyEventDef>
<FormDef OID="F" Name="Form" Repeating="No">
  <ItemGroupRef ItemGroupOID="G"/><ItemGroupRef ItemGroupOID="ROWS"/></FormDef>
<ItemGroupDef OID="G" Name="G" Repeating="No">
  <ItemRef ItemOID="N" Mandatory="Yes"/><ItemRef ItemOID="D"/><ItemRef ItemOID="C"/></ItemGroupDef>
<ItemGroupDef OID="ROWS" Name="Rows" Repeating="Yes"><ItemRef ItemOID="T"/><ItemRef ItemOID="t"/></ItemGroupDef>
<ItemDef OID="N" Name="N" DataType="integer">
  <Question><TranslatedText xml:lang="de">Zahl</TranslatedText>
    <TranslatedText xml:lang="FR">Nombre</TranslatedText></Question>
  <RangeCheck Comparator="GE" SoftHard="Hard"><CheckValue>0</CheckValue></RangeCheck>
  <RangeCheck Comparator="NOTIN" SoftHard="Soft">
    <CheckValue>13</CheckValue><CheckValue>17</CheckValue></RangeCheck></ItemDef>
<ItemDef OID="D" Name="D" DataType="date">
  <RangeCheck Comparator="LT" SoftHard="Hard"><CheckValue>2030-01-01</CheckValue></RangeCheck></ItemDef>
<ItemDef OID="C" Name="C" DataType="text"><CodeListRef CodeListOID="CL"/></ItemDef>
<ItemDef OID="T" Name="T" DataType="text"/><ItemDef OID="t" Name="t" DataType="text"/>
<CodeList OID="CL" Name="CL" DataType="text"><EnumeratedItem CodedValue="a"/></CodeList>
"""


def case(name):
    return shared(f"cases/odm/{name}.xml").read_bytes()


def migrated(start, name, database=None):
    site = start(design_of(case("openedc-metadata" if name == "openedc-clinicaldata" else name)), database)
    return site, take_over(site, case(name))


def group(oid="G", key="", transaction="", **values):
    items = "".join(f'<ItemData ItemOID="{name}" Value="{value}"/>' for name, value in values.items())
    return f'<ItemGroupData ItemGroupOID="{oid}" ItemGroupRepeatKey="{key}" {transaction}>{items}</ItemGroupData>'


def subject(*groups, key="P1", event='StudyEventOID="V"', form='FormOID="F"'):
    inner = f"<StudyEventData {event}><FormData {form}>{''.join(groups)}</FormData></StudyEventData>"
    return f'<SubjectData SubjectKey="{key}">{inner}</SubjectData>\n'


@pytest.fixture
def site(start):
    return start(design_of(odm_file("", METADATA)))


def only_subject(site):
    return site.get("/v1/scopes", modelId="SUBJECT")["items"][0]["id"]


@pytest.mark.parametrize("name", FILES)
def test_every_value_comes_back_under_its_own_keys_and_again_from_our_export(start, name):
    site, _ = migrated(start, name)
    source, snapshot, history = literal_values(case(name)), site.odm(), site.odm(transactional=True)
    exported, expected = literal_values(snapshot), json.loads(shared("cases/odm/expected.json").read_bytes())
    assert sum(bool(key[0]) for key in exported) == expected[f"{name}.xml"]["values"]
    # What has no event, or no group, cannot be written without one.
    exported = {(k[0], "" if k[1] == "SE.SUBJECT" else k[1], *k[2:]): value for k, value in exported.items()}
    grouped = {key: value for key, value in source.items() if key[5]}
    assert {key: exported.get(key) for key in grouped} == grouped
    assert {(k[:5], k[7], v) for k, v in exported.items()} == {(k[:5], k[7], v) for k, v in source.items()}
    odm.validate(snapshot), odm.validate(history), odm.validate(site.odm(odmVersion="1.1", transactional=True))
    position = site.position
    assert take_over(site, case(name)).added == 0
    assert site.position == position
    second = start(design_of(history))
    take_over(second, history)
    assert literal_values(second.odm()) == literal_values(snapshot)
    assert Counter(audited_values(second.odm(transactional=True))) == Counter(audited_values(history))
    comments = [Counter(c.text for c in odm.validate(file).iter("{*}Comment")) for file in (snapshot, second.odm())]
    assert comments[0] == comments[1]
    signed = [len(list(odm.validate(file).iter("{*}Signature"))) for file in (history, second.odm(transactional=True))]
    assert signed[0] == signed[1]


def test_audit_records_and_signatures_keep_their_users_and_times(start, new_database):
    site, report = migrated(start, "cdisc-1.1-example", new_database())
    entry = site.trail(kind="field")[0]
    assert (entry["actorName"], entry["details"]["origin"]["userOid"]) == (site.trail()[0]["actorName"], "User.002")
    assert entry["details"]["origin"]["writtenTime"] == "2001-05-31-T10:08:40-05:00"
    history = site.odm(transactional=True)
    assert audited_values(history)[0][2:4] == ("User.002", "2001-05-31T10:08:40-05:00")
    source = etree.fromstring(case("cdisc-1.1-example"), etree.XMLParser(resolve_entities=False))
    signers = [[s[0].get("UserOID") for s in root.iter("{*}Signature")] for root in (source, odm.validate(history))]
    assert sorted(signers[0]) == sorted(signers[1])
    assert odm.validate(history).get("Archival") is None
    assert any("'Page 1'" in warning for warning in report.warnings)
    assert not any(item.differing for item in check_read_models(site.operator))


def test_openclinicas_logs_sites_dates_and_discrepancy_notes_are_kept(start):
    site, report = migrated(start, "openclinica-juno-full-audit")
    source = etree.fromstring(case("openclinica-juno-full-audit"))
    entries = [json.loads(line) for line in site.get("/v1/audit.jsonl").splitlines()]
    kept = {(entry["details"] or {}).get("origin", {}).get("sourceId", "").split(" ")[0] for entry in entries}
    assert kept >= {log.get("ID") for log in source.iter("{*}AuditLog")}
    assert report.counts["queries"] == len(list(source.iter("{*}DiscrepancyNote")))
    assert any(name.endswith(":Rules") for name in report.not_understood)
    exported, first = odm.validate(site.odm()), next(source.iter("{*}SubjectData"))
    sites = {
        item.get("SubjectKey"): item.find("{*}SiteRef").get("LocationOID") for item in exported.iter("{*}SubjectData")
    }
    assert sites == {item.get("SubjectKey"): item.getparent().get("StudyOID") for item in source.iter("{*}SubjectData")}
    book = site.book(site.get("/v1/scopes", code=first.get("SubjectKey"))["items"][0]["id"])
    assert all(event["date"] for event in book["events"])


@pytest.mark.parametrize("migrating", [True, False])
def test_data_of_another_study_is_refused_by_name(site, migrating):
    with pytest.raises(Invalid, match="no metadata"):
        design_of(case("rave-japanese-isnull"))
    if migrating:
        with pytest.raises(Invalid, match=r"Line 3: this is data of the study .* OID is 'S\.TRIAL'"):
            take_over(site, case("rave-japanese-isnull"))
    else:
        assert "OID is 'S.TRIAL'" in send(site, "odm", case("rave-japanese-isnull"), 422)["detail"]


@pytest.mark.parametrize("zone", ["Pacific/Pago_Pago", "Pacific/Tongatapu"])
def test_dates_stay_put_in_any_time_zone(tmp_path, zone):
    source, study = tmp_path / "in.xml", tmp_path / "study"
    dates = group("DG.$EVENT", **{"I.$EVENT.date": "2024-01-01T00:00:00Z"})
    source.write_bytes(odm_file(subject(group(D="2024-01-01")) + subject(dates, form='FormOID="DF.$EVENT"'), METADATA))
    caseledger("init", study, "--config", source, "--admin-email", EMAIL, TZ=zone)
    caseledger("import", study, source, "--migrate", TZ=zone)
    exported = caseledger("export", study, "-o", "-", TZ=zone)
    assert 'Value="2024-01-01"' in exported and 'Value="2024-01-01T00:00:00Z"' in exported
    assert '"01.01.2024"' in caseledger("export", study, "--format", "csv", "--dataset", "G", "-o", "-", TZ=zone)


def test_range_checks_block_or_raise_a_query_and_texts_keep_their_languages(site):
    take_over(site, odm_file(subject(group(N="-5"))))
    patient = only_subject(site)
    dataset = site.dataset(patient, "G", "V")
    assert (site.values(dataset)["N"], site.states(patient, "QUERY")) == ("-5", [])
    assert "at least 0" in site.save(dataset, 422, N="-1")["detail"]
    site.save(dataset, 422, D="01.01.2030"), site.save(dataset, D="31.12.2029")
    for value, states in (("17", ["OPEN"]), ("18", ["CLOSED"]), ("", ["CLOSED", "OPEN"])):
        site.save(dataset, N=value)
        assert site.states(patient, "QUERY") == states
    assert site.call("GET", f"/v1/datasets/{dataset}/fields/N", headers={"Accept-Language": "fr"})["label"] == "Nombre"
    investigator, monitor = site.user("INVESTIGATOR", site.root), site.user("MONITOR", site.root)
    query = site.statuses(patient, "QUERY")[1]
    investigator.act(query, "ANSWER", reason="Not done"), monitor.act(query, "CLOSE", reason="Accepted")
    monitor.save(dataset, 403, N="1"), investigator.save(dataset, N="1")


def test_a_value_that_does_not_fit_is_kept_flagged_and_survives_an_amendment(site):
    values = {"N": "1,5", "D": "01.02.2020", "C": "z"}
    report = take_over(site, odm_file(subject(group(**values)) + subject(group(N=" 007", D="soon"), key="P2")))
    assert (report.flagged, report.counts["queries"]) == (4, 4)
    document = site.get("/v1/study/design")
    find(document, "datasetModels", "D")["shortname"] = {"de": "Datum"}
    site.amend(document)
    assert sorted(literal_values(site.odm()).values()) == sorted([*values.values(), " 007", "soon"])


def test_what_has_no_definition_gets_one_and_what_repeats_unannounced_is_let(site):
    data = [
        subject(group(N="1", NEW="x"), group("MORE", T="y")),
        subject(group(N="2"), event='StudyEventOID="V" StudyEventRepeatKey="b"'),
        *(subject(group(N=key), event='StudyEventOID="W"', form=f'FormOID="H" FormRepeatKey="{key}"') for key in "34"),
        subject(group("ROWS", "x", T="upper", t="lower")),
    ]
    document = odm_file("".join(data))
    position = site.position
    assert take_over(site, document, dry_run=True).added == 8
    assert site.position == position
    report = take_over(site, document)
    assert all(any(name in warning for warning in report.warnings) for name in ("'NEW'", "'MORE'", "'W'", "'H'", "'V'"))
    assert literal_values(site.odm()) == literal_values(document)
    assert len(site.user("MONITOR", site.root).book(only_subject(site))["events"]) == 3


def test_a_new_row_never_takes_the_key_of_a_migrated_one(site):
    take_over(site, odm_file(subject(group("ROWS", "2", T="old"))))
    site.post(f"/v1/events/{site.event(only_subject(site), 'V')}/datasets", modelId="ROWS", values={"T": "new"})
    assert {key[6]: value for key, value in literal_values(site.odm()).items()} == {"2": "old", "3": "new"}


def test_what_is_removed_and_inserted_again_does_not_get_its_old_values_back(site):
    steps = group("ROWS", "1", T="a", t="b"), group("ROWS", "1", 'TransactionType="Remove"'), group("ROWS", "1", T="c")
    take_over(site, odm_file("".join(map(subject, steps))))
    assert list(literal_values(site.odm()).values()) == ["c"]
    assert [entry["newValue"] for entry in site.trail(kind="field")] == ["a", "b", "c", None]


def test_a_migration_respects_locks_and_cannot_make_stored_data_repeat(site):
    take_over(site, odm_file(subject(group(N="1"))))
    with pytest.raises(Refused, match="multiple"):
        take_over(site, odm_file(subject(group(key="1", N="1"), group(key="2", N="2"), key="P2")))
    site.post(f"/v1/scopes/{only_subject(site)}/lock")
    with pytest.raises(Invalid, match=r"Line 3, ItemOID 'N': P1 is locked"):
        take_over(site, odm_file(subject(group(N="2"))))


@pytest.mark.parametrize("which", ["small", "real"])
def test_the_export_of_a_native_study_is_taken_over_with_its_history(start, request, which):
    site = start(request.getfixturevalue("real_study") if which == "real" else reviewed_study())
    simulate(site.operator, 7, seed=2)
    history = site.odm(transactional=True)
    second = start(design_of(history))
    take_over(second, history)
    assert literal_values(second.odm()) == literal_values(site.odm())
    assert Counter(audited_values(second.odm(transactional=True))) >= Counter(audited_values(history))


def test_a_migrated_study_can_be_simulated_printed_and_de_identified(start):
    document = design_of(case("redcap-repeating-no-events"))
    site = start(document)
    take_over(site, case("redcap-repeating-no-events"))
    patient = site.book(only_subject(site))
    name = by_model(patient["datasets"][0]["fields"], "first_name")["value"].encode()
    assert site.get(f"/v1/scopes/{patient['id']}/casebook.pdf").startswith("%PDF")
    simulate(site.operator, 2, seed=1)
    whole, plain = site.odm(transactional=True), site.odm(transactional=True, deidentified=True)
    assert (name in whole, name in plain) == (True, False)
    marked = {
        field["id"] for model in document["datasetModels"] for field in model["fieldModels"] if field.get("identifying")
    }
    expected = {key: value for key, value in literal_values(site.odm()).items() if key[-1] not in marked}
    assert literal_values(site.odm(deidentified=True)) == expected


@pytest.mark.parametrize(
    "second",
    [
        subject(group(N="2"), event='StudyEventOID="V" StudyEventRepeatKey="2"'),
        subject(group(N="2"), form='FormOID="F" FormRepeatKey="2"'),
        subject(group(key="2", N="2")),
    ],
)
def test_another_repeat_of_what_does_not_repeat_never_overwrites_the_first(site, second):
    take_over(site, odm_file(subject(group(N="1"))))
    with pytest.raises(Invalid, match="does not repeat"):
        take_over(site, odm_file(second))
    assert "does not repeat" in send(site, "odm", odm_file(second), 422)["detail"]


def test_a_snapshots_repeats_without_keys_are_all_kept(site):
    take_over(site, odm_file(subject(*(group("ROWS", T=text) for text in "abc")), file_type="Snapshot"))
    assert sorted(literal_values(site.odm()).values()) == ["a", "b", "c"]


def test_a_value_keeps_the_unit_and_the_meaning_of_its_own_version(start):
    def version(unit, meaning):
        coded = (
            f'<CodeListItem CodedValue="a"><Decode><TranslatedText>{meaning}</TranslatedText></Decode></CodeListItem>'
        )
        measured = f'DataType="integer"><MeasurementUnitRef MeasurementUnitOID="{unit}"/>'
        return METADATA.replace('<EnumeratedItem CodedValue="a"/>', coded).replace('DataType="integer">', measured)

    versions = f'{version("lb", "Mild")}</MetaDataVersion><MetaDataVersion OID="2">{version("kg", "Severe")}'
    units = b'<BasicDefinitions><MeasurementUnit OID="lb"/><MeasurementUnit OID="kg"/></BasicDefinitions>'
    document = odm_file(subject(group(N="150", C="a")), versions).replace(b"<MetaDataV", units + b"<MetaDataV", 1)
    site = start(design_of(document))
    assert take_over(site, document).flagged == 2
    exported = odm.validate(site.odm())
    assert exported.find(".//{*}ItemData/{*}MeasurementUnitRef").get("MeasurementUnitOID") == "lb"
    assert any("meant 'Mild'" in comment.text for comment in exported.iter("{*}Comment"))


def test_an_audit_record_on_no_value_is_kept(site):
    record = '<AuditRecord><UserRef UserOID="U"/><ReasonForChange>Not done</ReasonForChange></AuditRecord>'
    empty = f'<ItemGroupData ItemGroupOID="G"><ItemData ItemOID="N" IsNull="Yes">{record}</ItemData></ItemGroupData>'
    take_over(site, odm_file(subject(empty)))
    assert [entry["details"]["origin"]["reason"] for entry in site.trail(kind="note")] == ["Not done"]


def test_a_range_check_is_spelled_for_its_field_or_left_out(start):
    def checked(kind, value):
        check = f'<RangeCheck Comparator="EQ" SoftHard="Hard"><CheckValue>{value}</CheckValue></RangeCheck>'
        return METADATA.replace('"T" DataType="text"/>', f'"T" DataType="{kind}">{check}</ItemDef>')

    for kind, value, given in (("boolean", "1", "true"), ("text", "=x", "y"), ("date", "2023-02-30", "01.01.2020")):
        site = start(design_of(odm_file("", checked(kind, value))))
        event = site.add_event(site.create("SUBJECT", site.root), "V")["id"]
        assert (
            site.post(f"/v1/events/{event}/datasets", modelId="ROWS", values={"T": given})["fields"][0]["value"]
            == given
        )


def test_an_extract_has_the_events_that_came_without_a_date(site):
    take_over(site, odm_file(subject(group(N="7"))))
    assert column(site, "G", "N") == ["7"]
