"""The routes of sub-studies, participants and adherence, spelled as Bridge spells them."""

from application.adherence import events, messages, preview, records, reports, schedules, timelines
from application.substudies import consents, enrolment, external_ids, participants, substudies
from interfaces.http.routing import BridgeRoute as Route

_SUBSTUDY = "/v3/substudies/{id}"
_POOL = "/v3/substudies/{subStudyId}/externalids"
_STUDY = "/v5/studies/{studyId}"
_PARTICIPANT = f"{_STUDY}/participants/{{userId}}"
_SUBSCRIPTION = "/v1/messages/subscriptions/{studyId}/{type}"

SUBSTUDIES = [
    Route("GET", "/v3/substudies", substudies.list_substudies),
    Route("POST", "/v3/substudies", substudies.create_substudy, 201),
    Route("GET", _SUBSTUDY, substudies.get_substudy),
    Route("POST", _SUBSTUDY, substudies.update_substudy),
    Route("DELETE", _SUBSTUDY, substudies.delete_substudy),
    Route("GET", f"{_SUBSTUDY}/members", participants.list_members),
    Route("POST", f"{_SUBSTUDY}/members", participants.add_member, 201),
    Route("DELETE", f"{_SUBSTUDY}/members/{{userId}}", participants.remove_member),
    Route("GET", _POOL, external_ids.list_external_ids),
    Route("POST", _POOL, external_ids.create_external_ids, 201),
    Route("GET", f"{_POOL}/{{id}}", external_ids.get_external_id, open_ended=True),
    Route("POST", f"{_POOL}/{{id}}", external_ids.update_external_id, open_ended=True),
    Route("DELETE", f"{_POOL}/{{id}}", external_ids.delete_external_id, open_ended=True),
]
PARTICIPANTS = [
    Route("POST", "/v3/auth/signUp", enrolment.sign_up, 201, public=True),
    Route("POST", f"{_STUDY}/participants", enrolment.create_participant, 201),
    Route("POST", f"{_STUDY}/participants/search", participants.search_participants),
    Route("GET", _PARTICIPANT, participants.get_participant),
    Route("POST", _PARTICIPANT, participants.update_participant),
    Route("GET", "/v1/me/consents", consents.list_my_consents),
    Route("POST", "/v1/me/consents/{consentId}/sign", consents.sign_consent),
    Route("POST", "/v1/me/consents/{consentId}/withdraw", consents.withdraw_consent),
]
ADHERENCE = [
    Route("GET", _STUDY, schedules.get_adherence_settings),
    Route("POST", _STUDY, schedules.update_adherence_settings),
    Route("GET", f"{_STUDY}/schedule", schedules.get_schedule),
    Route("POST", f"{_STUDY}/schedule", schedules.save_schedule, created=lambda saved: saved.version == 1),
    Route("POST", "/v1/schedules/preview", preview.preview_schedule),
    Route("GET", f"{_STUDY}/timeline", timelines.get_study_timeline),
    Route("GET", f"{_PARTICIPANT}/timeline", timelines.get_participant_timeline),
    Route("GET", f"{_PARTICIPANT}/activityevents", events.list_activity_events),
    Route("POST", f"{_PARTICIPANT}/activityevents", events.set_activity_event, 201),
    Route("GET", f"{_PARTICIPANT}/activityevents/{{eventId}}", events.list_activity_event_history),
    Route("DELETE", f"{_PARTICIPANT}/activityevents/{{eventId}}", events.delete_activity_event),
    Route("POST", f"{_PARTICIPANT}/adherence", records.write_adherence_records),
    Route("POST", f"{_PARTICIPANT}/adherence/search", records.search_adherence_records),
    Route(
        "DELETE",
        f"{_PARTICIPANT}/adherence/{{instanceGuid}}/{{eventTimestamp}}/{{startedOn}}",
        records.delete_adherence_record,
    ),
    Route("GET", f"{_PARTICIPANT}/adherence/eventstream", reports.get_event_stream),
    Route("GET", f"{_PARTICIPANT}/adherence/weekly", reports.get_weekly_report),
    Route("POST", f"{_STUDY}/adherence/weekly", reports.search_weekly_reports),
    Route(
        "GET",
        "/v1/apps/{appId}/studies/{studyId}/participants/{userId}/adherence/weekly",
        reports.refresh_weekly_report,
    ),
]
MESSAGES = [
    Route("GET", "/v1/messages", messages.list_messages),
    Route("POST", "/v1/messages", messages.publish_message, 201),
    Route("GET", "/v1/messages/subscriptions", messages.list_subscriptions),
    Route("POST", _SUBSCRIPTION, messages.subscribe),
    Route("DELETE", _SUBSCRIPTION, messages.unsubscribe),
    Route("DELETE", "/v1/messages/{guid}", messages.mark_message),
]
