import pytest

from tests.support.remote import Course, as_participant, daily, join, remote_study, schedule, session, substudy

STUDY = "SMALL"
SETTINGS, LIST = f"/v5/studies/{STUDY}", f"/v5/studies/{STUDY}/adherence/weekly"
KINDS = ("mutable", "immutable", "future_only")
DAY_1, DAY_2, DAY_3 = (f"2025-01-0{day}T10:00:00Z" for day in (1, 2, 3))


def started(start, database=None):
    site = start(remote_study(id=STUDY), database)
    site.post(SETTINGS, customEvents=[{"eventId": kind, "updateType": kind} for kind in KINDS])
    return site


@pytest.fixture
def site(start):
    return started(start)


@pytest.fixture
def course(site):
    return Course(site, STUDY, site.patient())


def burst(update_type="mutable", origin="mutable", **keys):
    return {
        "identifier": "b",
        "originEventId": origin,
        "interval": "P1W",
        "occurrences": 2,
        "updateType": update_type,
    } | keys


def window(start, expiration=None, **keys):
    return {"startTime": start, "expiration": expiration, **keys}


def states(course, **parameters):
    streams = course.get("/adherence/eventstream", **parameters)["streams"]
    return [w["state"] for s in streams for days in s["byDayEntries"].values() for d in days for w in d["timeWindows"]]


def test_each_fault_of_a_schedule_is_named_by_its_place(site):
    faulty = {
        "name": session("a", name="With: colon"),
        "startEventIds": session("b", startEventIds=[]),
        "startEventIds[0]": session("c", "custom:unknown"),
        "startEventIds[1]": session("d", "mutable", "custom:mutable"),
        "studyBurstIds[0]": session("e", studyBurstIds=["none"]),
        "delay": session("f", delay="P4W"),
        "interval": session("g", occurrences=2),
        "timeWindows[0].expiration": daily("h", timeWindows=[window("08:00", "P1D")]),
        "timeWindows[1]": session("i", timeWindows=[window("08:00", "PT2H"), window("09:59", "PT1H")]),
        "timeWindows[0].startTime": session("j", timeWindows=[window("8am")]),
        "criteria": session("k", criteria={"noneOfStudyIds": ["NONE"]}),
        "guid": session("a"),
    }
    errors = schedule(site, STUDY, *faulty.values(), studyBursts=[burst(interval="PT12H")], expect=400)["errors"]
    assert set(errors) == {"studyBursts[0].interval", *(f"sessions[{n}].{key}" for n, key in enumerate(faulty))}
    for duration in ("P0D", "P1M", "PT24H", "P1826D", "-P1D", "P"):
        assert list(schedule(site, STUDY, duration=duration, expect=400)["errors"]) == ["duration"]
    large = [daily(str(number)) for number in range(30)]
    assert "100,000" in schedule(site, STUDY, *large, duration="P1825D", expect=400)["detail"]
    touching = session("a", timeWindows=[window("08:00", "PT2H"), window("10:00", "PT1H")])
    assert schedule(site, STUDY, touching, expect=201)["version"] == 1


def test_a_schedule_keeps_its_guids_and_freezes_when_published(site, course):
    path = f"{SETTINGS}/schedule"
    site.get(path, 404), course.get("/adherence/eventstream", 404), site.post(LIST, 404)
    first = schedule(site, STUDY, session("", "mutable", timeWindows=[window("08:00")]), expect=201)
    instances, before = site.get(f"{SETTINGS}/timeline")["schedule"], site.mark()
    assert len(first["guid"]) == len(first["sessions"][0]["guid"]) == 24
    site.post(path, 200, **site.get(path) | {"name": "Renamed"})
    assert site.get(f"{SETTINGS}/timeline")["schedule"] == instances and site.get(path, at=before)["name"] == "Plan"
    site.refused(409, "POST", path, **first)
    site.refused(409, "POST", SETTINGS, customEvents=[])
    site.post(path, **site.get(path) | {"published": True})
    site.refused(400, "POST", path, **site.get(path) | {"name": "Too late"})


def test_each_update_type_accepts_what_it_should(course):
    for kind in KINDS:
        course.set(kind, DAY_2, 201), course.set(f"custom:{kind}", DAY_3, 201), course.set(kind, DAY_1, 201)
    assert [course.events()[f"custom:{kind}"] for kind in KINDS] == [DAY_1, DAY_2, DAY_3]
    course.set("immutable", DAY_1, 400, showError=True), course.set("undeclared", DAY_1, 400)
    history = course.get("/activityevents/mutable")
    assert ([item["timestamp"] for item in history["items"]], history["total"]) == ([DAY_1, DAY_3, DAY_2], 3)
    for kind in KINDS:
        course.site.call("DELETE", f"{course.path}/activityevents/{kind}", 200)
    assert [name for name in course.events() if "custom" in name] == ["custom:future_only", "custom:immutable"]
    course.site.call("DELETE", f"{course.path}/activityevents/immutable", 400, params={"showError": True})


@pytest.mark.parametrize(("kind", "after_moving"), [("mutable", DAY_1), ("immutable", DAY_2), ("future_only", DAY_2)])
def test_bursts_follow_their_origin_under_their_own_update_type(site, course, kind, after_moving):
    first, second = "study_burst:b:01", "study_burst:b:02"
    course.set("mutable", DAY_2)
    schedule(site, STUDY, session("s", startEventIds=[], studyBurstIds=["b"]), studyBursts=[burst(kind)])
    assert course.events()[second] == "2025-01-09T10:00:00Z"
    course.set("mutable", DAY_1)
    assert course.events()[first] == after_moving
    course.set("mutable", DAY_3, updateBursts=False)
    assert course.events()[first] == after_moving
    course.set(second, "2025-02-02T10:00:00Z")
    assert (course.events()[second] == "2025-02-02T10:00:00Z") == (kind != "immutable")
    site.call("DELETE", f"{course.path}/activityevents/mutable")
    assert set(course.events()) == {"created_on", "enrollment"}
    course.set("mutable", DAY_3, updateBursts=False)
    assert course.events()[first] == DAY_3


def test_enrolment_is_automatic_and_staff_may_state_it_once(site):
    substudy(site, "A")
    me = as_participant(site, patient := site.patient())
    site.clock.advance(days=2)
    join(site, "A", patient)
    course, own = Course(site, "A", patient), Course(me, "A", "self")
    schedule(site, "A", session("s"))
    assert own.events()["enrollment"][:10] == "2025-02-02" and "timeline_retrieved" not in own.events()
    own.set("enrollment", DAY_3, 400, showError=True)
    course.set("enrollment", DAY_1), course.set("enrollment", DAY_2), course.get("/timeline")
    assert course.events()["enrollment"] == DAY_1 and "timeline_retrieved" not in own.events()
    own.get("/timeline")
    retrieved, _ = own.events()["timeline_retrieved"], site.clock.advance(days=1)
    assert own.get("/timeline") and own.events()["timeline_retrieved"] == retrieved


def test_a_visits_date_starts_sessions_on_that_day_in_every_zone(site):
    course = Course(site, STUDY, patient := site.patient())
    schedule(site, STUDY, session("s", "visit:FIRST"), session("t"))
    site.post(course.path, clientTimeZone="America/Los_Angeles")
    assert states(course)[1:] == ["not_applicable"]
    site.patch(f"/v1/events/{site.event(patient, 'FIRST')}", date="2025-01-31")
    stream = course.get("/adherence/eventstream")["streams"][1]
    assert (stream["daysSinceEvent"], stream["byDayEntries"]["0"][0]["startDate"]) == (0, "2025-01-31")
    course.set("visit:FIRST", DAY_1, 400, showError=True)
    blind = Course(site.user("READER", site.root), STUDY, patient)
    assert "visit:FIRST" not in blind.events() and len(states(blind)) == 1


def test_records_roll_up_replace_erase_and_keep_their_past(start, new_database):
    site = started(start, new_database())
    course, reference = Course(site, STUDY, site.patient()), {"guid": "g", "appId": "test", "identifier": "same"}
    schedule(site, STUDY, session("s", assessments=[reference, reference]), session("next", "session:s:finished"))
    first, second = (item["instanceGuid"] for item in course.instances("s")[0]["assessments"])
    base = {"eventTimestamp": course.events()["enrollment"]}
    done = base | {"startedOn": DAY_1, "finishedOn": DAY_2}
    course.write(
        done | {"instanceGuid": first, "clientData": {"score": 3}}, base | {"instanceGuid": second, "declined": True}
    )
    assert states(course) == ["started", "not_applicable"]
    position, before = site.position, site.mark()
    errors = course.write(done | {"instanceGuid": second}, done | {"instanceGuid": "none"}, expect=400)["errors"]
    assert list(errors) == ["records[1].instanceGuid"] and site.position == position
    course.write(done | {"instanceGuid": second, "startedOn": DAY_3}, expect=400), course.write(expect=400)
    course.write(done | {"instanceGuid": second, "startedOn": DAY_2, "finishedOn": DAY_3})
    assert states(course) == ["completed", "expired"] and course.events()["session:s:finished"] == DAY_3
    assert states(course, at=before) == ["started", "not_applicable"]
    assert [item.get("clientData") for item in course.records(assessmentIds=["same"])] == [{"score": 3}, None]
    site.call("DELETE", f"{course.path}/adherence/{second}/{base['eventTimestamp']}/{DAY_2}")
    assert states(course)[0] == "started"
    course.write(base | {"instanceGuid": first})
    assert (states(course)[0], course.records(), site.differing_tables()) == ("unstarted", [], [])


def test_records_are_searched_by_each_criterion(site, course):
    schedule(site, STUDY, session("once", "mutable"), session("often", timeWindows=[window("00:00", persistent=True)]))
    course.set("mutable", DAY_1), course.finish("once", 0), course.set("mutable", DAY_2), course.finish("once", 0)
    often = {"instanceGuid": course.instances("often")[0]["instanceGuid"], "eventTimestamp": DAY_1}
    course.write(often | {"startedOn": DAY_3, "declined": True}, often | {"startedOn": "2025-01-04T10:00:00+00:00"})

    def days(**search):
        return [int(item["startedOn"][9]) for item in course.records(**search)]

    assert days() == [1, 2, 3, 4] and days(sortOrder="desc", offsetBy=1, pageSize=2) == [3, 2]
    assert days(includeRepeats=False) == [1, 2, 3] and days(declined=True) == [3]
    assert days(currentTimestampsOnly=True) == [2] and days(eventTimestamps={"mutable": DAY_1}) == [1]
    assert days(sessionGuids=["often"]) == days(instanceGuids=[often["instanceGuid"]]) == [3, 4]
    assert days(timeWindowGuids=["w"]) == [1, 2] and days(adherenceRecordType="assessment") == []
    assert days(startTime=DAY_2, endTime=DAY_3) == [2, 3]
    site.post(f"{course.path}/adherence/search", 400, endTime=DAY_1)


def test_a_participant_keeps_their_own_records_until_the_subject_is_locked(site):
    patient, other = site.patient(), site.patient()
    me = as_participant(site, patient)
    own = Course(me, STUDY, "self")
    schedule(site, STUDY, daily("s"))
    own.finish("s", 0)
    me.patch("/v1/me", timeZone="Pacific/Auckland")
    site.clock.advance(hours=3)
    assert states(own, activeOnly=True) == ["unstarted"] and states(own)[0] == "completed"
    own.get("/adherence/weekly", 403), Course(me, STUDY, other).get("", 404)
    Course(site.user("READER", site.root), STUDY, patient).set("mutable", DAY_1, 403)
    site.post(f"/v1/scopes/{patient}/lock")
    own.set("mutable", DAY_1, 409)


def test_criteria_choose_who_gets_a_session(site):
    patients = {name: site.patient() for name in ("", "A", "B", "AB")}
    for name in "AB":
        substudy(site, name)
        for patient in (patients[key] for key in patients if name in key):
            join(site, name, patient)
    either, not_b = {"atLeastOneOfStudyIds": ["A", "B"]}, {"noneOfStudyIds": ["B"]}
    schedule(site, STUDY, session("either", criteria=either), session("not-b", criteria=not_b))
    timelines = {key: Course(site, STUDY, patient).get("/timeline") for key, patient in patients.items()}
    got = {key: [item["guid"] for item in timeline["sessions"]] for key, timeline in timelines.items()}
    assert got == {"": ["not-b"], "A": ["either", "not-b"], "B": ["either"], "AB": ["either"]}
    record = {"instanceGuid": timelines["A"]["schedule"][0]["instanceGuid"], "eventTimestamp": DAY_1, "declined": True}
    Course(site, STUDY, patients[""]).write(record, expect=400)


def test_the_weekly_list_is_filtered_sorted_and_paged_for_each_reader(start, new_database):
    site = started(start, new_database())
    centre, _ = site.create("CENTRE", site.root), substudy(site, "A", "ext-1")
    schedule(site, STUDY, daily("s", "mutable"), daily("extra", "mutable", criteria={"atLeastOneOfStudyIds": ["A"]}))
    patients = [site.patient(centre) for _ in range(7)]
    join(site, "A", patients[0], externalId="ext-1")
    for number, patient in enumerate(patients[:6]):
        course = Course(site, STUDY, patient)
        course.set("mutable", "2025-01-29T10:00:00Z" if number < 4 else "2025-01-24T10:00:00Z")
        course.finish("s", *range(max(3 - number, 0)))
        course.get("/adherence/weekly")

    def found(reader=site, **search):
        items = reader.post(LIST, **search)["items"]
        return [(int(item["participant"]["code"][-1]), item["weeklyAdherencePercent"]) for item in items]

    assert found() == [(4, 0), (5, 0), (6, 0), (3, 33), (1, 50), (2, 66)]
    assert found(sortOrder="desc", pageSize=5, offsetBy=4) == [(5, 0), (6, 0)]
    assert found(adherenceMin=33, adherenceMax=50) == [(3, 33), (1, 50)] and found(idFilter="EXT") == [(1, 50)]
    assert found(labelFilters=[":week 2:", "none"]) == [(5, 0), (6, 0)] == found(sortBy="label", sortOrder="desc")[:2]
    assert found(progressionFilters=["done"]) == found(testFilter="production") == []
    site.post(LIST, 400, adherenceMin=51, adherenceMax=50), site.post(LIST, 400, pageSize=4)
    local = site.user("STAFF", centre)
    assert found(local, adherenceMin=33) == [(3, 33), (2, 66), (1, 100)]
    assert found(local, labelFilters=["extra"]) == found(local, idFilter="ext") == []
    assert found(site.user("STAFF", site.create("CENTRE", site.root))) == [] and site.differing_tables() == []


def test_the_worker_refreshes_at_four_in_study_time_and_raises_one_message(start, new_database):
    site = started(start, new_database())
    site.post(SETTINGS, studyTimeZone="Asia/Tokyo", adherenceThresholdPercentage=50)
    schedule(site, STUDY, daily("s"))
    at_threshold, under = site.patient(), site.patient()
    Course(site, STUDY, at_threshold).finish("s", 0)
    elsewhere = site.user("STAFF", site.create("CENTRE", site.root))
    for reader in (site, elsewhere):
        reader.post(f"/v1/messages/subscriptions/{STUDY}/low_adherence")
    site.clock.advance(hours=9, minutes=59)
    site.run_jobs()
    assert site.post(LIST)["total"] == 0
    site.clock.advance(minutes=1)
    site.run_jobs_on_four_servers(), site.run_jobs()
    reports = site.post(LIST)["items"]
    assert [(item["weeklyAdherencePercent"], item["createdOn"][:16]) for item in reports] == [
        (0, "2025-01-31T19:00"),
        (50, "2025-01-31T19:00"),
    ]
    assert [item["participantId"] for item in site.get("/v1/messages")["items"]] == [under]
    assert len(site.trail(kind="weeklyReport")) == 2 and elsewhere.get("/v1/messages")["total"] == 0
    site.clock.advance(days=1)
    site.run_jobs()
    assert sorted(item["participantId"] for item in site.get("/v1/messages")["items"]) == sorted([under, at_threshold])
    site.clock.advance(days=300)
    assert site.differing_tables() == []


def test_a_message_reaches_its_subscribers_and_is_resolved_for_all(site):
    scope_id, path = substudy(site, "A"), "/v1/messages/subscriptions/A/announcement"
    first, second, unsubscribed = (site.user("STAFF", scope_id) for _ in range(3))
    first.post(path), second.post(path), unsubscribed.post(path), unsubscribed.call("DELETE", path)
    first.post("/v1/messages/subscriptions/A/gossip", 400)
    assert [item["studyId"] for item in first.get("/v1/messages/subscriptions")["items"]] == ["A"]
    site.post("/v1/messages", 201, studyId="A", messageType="announcement", text="<b>Kits</b> are in")
    first.refused(403, "POST", "/v1/messages", studyId=STUDY, messageType="announcement", text="To all")
    (message,) = first.get("/v1/messages", type="announcement", read=False)["items"]
    assert message["text"] == "<b>Kits</b> are in" and unsubscribed.get("/v1/messages")["total"] == 0
    unsubscribed.call("DELETE", f"/v1/messages/{message['guid']}", 404)
    first.call("DELETE", f"/v1/messages/{message['guid']}")
    assert [reader.get("/v1/messages", read=False)["total"] for reader in (first, second)] == [0, 1]
    first.call("DELETE", f"/v1/messages/{message['guid']}", params={"resolved": True})
    assert second.get("/v1/messages", read=True)["items"][0]["resolvedBy"] == first.id


def test_a_roll_up_leaves_a_posted_repeat_alone_and_a_wrong_clock_sets_no_event(site, course):
    schedule(site, STUDY, session("s", timeWindows=[window("00:00", persistent=True)]))
    (instance,), times = course.instances("s"), {"eventTimestamp": DAY_1, "startedOn": DAY_1}
    posted = times | {"instanceGuid": instance["instanceGuid"], "finishedOn": "2052-01-01T00:00:00Z"}
    course.write(posted | {"clientData": 1}), course.write(posted | {"clientData": True})
    course.write(times | {"instanceGuid": instance["assessments"][0]["instanceGuid"]})
    (kept,) = course.records(adherenceRecordType="session")
    assert kept["clientData"] is True and kept["finishedOn"] and "session:s:finished" not in course.events()


def test_events_that_would_tell_a_reader_too_much_are_left_out(start):
    document = remote_study(id=STUDY)
    del document["profiles"][2]["grantedEventModelIdRights"]["CALL"]
    site = start(document)
    partner, patient = site.user("STAFF", substudy(site, "A")), site.patient()
    substudy(site, "B"), join(site, "A", patient), site.add_event(patient, "CALL", date="2025-01-30")
    site.post(SETTINGS, customEvents=[{"eventId": "fitted", "updateType": "mutable"}])
    schedule(site, STUDY, session("b", "fitted", criteria={"atLeastOneOfStudyIds": ["B"]}))
    course, theirs = Course(site, STUDY, patient), Course(partner, STUDY, patient)
    course.set("fitted", DAY_1), theirs.set("enrollment", DAY_1, 400, showError=True)
    assert set(course.events()) - set(theirs.events()) == {"custom:fitted"}
    assert set(course.events()) - set(Course(as_participant(site, patient), STUDY, "self").events()) == {"visit:CALL"}
    assert site.trail(kind="activityEvent") and site.user("READER", site.root).trail(kind="activityEvent") == []
