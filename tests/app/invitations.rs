//! Inviting and accepting, by copied links. Mailed ones are in `mail`.

use crate::support::{DAY, Fields, PASSWORD, TestApp, race};

const NEWCOMER: Fields = &[("name", "Ana"), ("password", PASSWORD)];

#[tokio::test]
async fn an_address_is_the_same_person_however_it_is_written() {
    let app = TestApp::start().await;
    let (design, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&app.empty_team("Sales").await, "Ana", "VIEWER").await;

    let link = olga.invite(&design, "Ana@Example.com ", "MEMBER").await.link();
    ana.post(&link, &[]).await.assert_toast("Welcome to Design");

    assert_eq!(app.role_of(&ana, &design).await, "MEMBER");
    assert_eq!(app.db.count("users where name = 'Ana'").await, 1);
}

#[tokio::test]
async fn a_scanner_that_fetches_the_link_first_does_not_use_it_up() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let link = olga.invite(&team, "ana@example.com", "VIEWER").await.link();

    app.refused(200, app.visitor().get(&link)).await.assert_says("main", "Olga invited ana@example.com");
    app.refused(200, app.visitor().request("HEAD", &link, &[])).await;

    assert_eq!(app.visitor().post(&link, NEWCOMER).await.path, "/a/design/");
    app.refused(410, app.visitor().post(&link, NEWCOMER)).await.assert_alert("has been used");
    assert_eq!(app.db.count("users where name = 'Ana' and email_verified = 0").await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn browsers_that_accept_one_link_at_once_make_one_membership() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let link = olga.invite(&team, "ana@example.com", "VIEWER").await.link();

    let pages =
        race((0..4).map(|_| {
            (app.visitor(), link.clone(), vec![("name", "Ana".into()), ("password", PASSWORD.into())])
        }))
        .await;

    let mut statuses: Vec<_> = pages.iter().map(|page| page.status).collect();
    statuses.sort();
    assert_eq!(statuses, [200, 410, 410, 410]);
    assert_eq!(app.db.count(&format!("memberships where team_id = {}", team.id)).await, 2);
}

#[tokio::test]
async fn an_expired_link_says_so_and_a_new_invitation_works() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let old = olga.invite(&team, "ana@example.com", "VIEWER").await.link();
    app.harness.advance_clock(DAY * 7);

    app.refused(410, app.visitor().post(&old, NEWCOMER)).await.assert_alert("expired");
    let new = olga.invite(&team, "ana@example.com", "VIEWER").await.link();

    app.visitor().get(&old).await.assert_status(410);
    app.visitor().post(&new, NEWCOMER).await.assert_ok();
}

#[tokio::test]
async fn opening_anothers_link_offers_to_switch_and_leaves_it_usable() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let link = olga.invite(&team, "ana@example.com", "VIEWER").await.link();

    let page = olga.get(&link).await;
    page.assert_alert("signed in as olga@example.com");
    app.refused(403, olga.post(&link, NEWCOMER)).await;

    let switched = olga.submit(&page, "main form", &[]).await;
    olga.submit(&switched, "main form", NEWCOMER).await.assert_says(".sidebar", "ana@example.com");
}

#[tokio::test]
async fn resending_an_expired_invitation_keeps_one_row_and_one_seat() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.set_seat_limit(&team, "2").await;
    olga.invite(&team, "ana@example.com", "VIEWER").await;
    app.harness.advance_clock(DAY * 8);
    let page = olga.get(&team.url("members")).await;
    page.assert_says("#invitations", "Expired").assert_says("header", "1 of 2 seats");

    olga.submit(&page, "[action$=resend]", &[]).await.link();
    let resent = olga.submit(&page, "[action$=resend]", &[]).await;

    resent.assert_says("header", "2 of 2 seats");
    assert_eq!(resent.texts("#invitations tbody tr").len(), 1);
    app.visitor().post(&resent.link(), NEWCOMER).await.assert_ok();
}

#[tokio::test]
async fn copying_again_or_revoking_kills_the_earlier_link() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let page = olga.invite(&team, "ana@example.com", "VIEWER").await;

    let copied = olga.submit(&page, "[action$=copy]", &[]).await.link();
    app.visitor().get(&page.link()).await.assert_status(410);
    app.visitor().get(&copied).await.assert_ok();
    assert!(!olga.get(&team.url("members")).await.has(".copy"));

    olga.submit(&page, "[action$=revoke]", &[]).await.assert_toast("revoked");
    app.refused(410, app.visitor().post(&copied, NEWCOMER)).await;
}

#[tokio::test]
async fn a_copied_link_never_sets_an_existing_users_password() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let link = olga.invite(&team, "opal@example.com", "VIEWER").await.link();
    let thief = app.visitor();

    app.refused(403, thief.post(&link, NEWCOMER)).await.assert_says("main", "Sign in to accept");
    app.db.run("update users set password_hash = null where name = 'Opal'").await;
    app.refused(403, thief.post(&link, NEWCOMER)).await;

    assert!(!thief.is_signed_in().await);
}

#[tokio::test]
async fn a_pasted_list_is_invited_whole_and_never_alters_a_member() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;

    let typed = "ana@example.com\nbo@@example.com";
    let refused = app.refused(422, olga.invite(&team, typed, "VIEWER")).await;
    assert_eq!(refused.assert_error("emails", "“bo@@example.com” is not").value("emails"), typed);
    app.refused(422, olga.invite(&team, "OLGA@example.com", "VIEWER"))
        .await
        .assert_error("emails", "already in Design");

    let page = olga
        .invite(&team, "Ana <ana@example.com>; olga@example.com\r\nbo@example.com, ANA@example.com", "VIEWER")
        .await;

    page.assert_toast("Invited ana@example.com and bo@example.com")
        .assert_toast("left as they are: olga@example.com");
    assert_eq!(page.texts(".copy").len(), 2);
    assert_eq!(app.role_of(&olga, &team).await, "ROOT");
}

#[tokio::test]
async fn a_custom_role_that_manages_members_cannot_invite_or_hijack_an_admin() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.role(&team, "Recruiter", "team:view team:manage_members").await;
    let rex = app.join(&team, "Rex", "Recruiter").await;
    let page = olga.invite(&team, "adam@example.com", "ADMIN").await;

    app.refused(403, rex.invite(&team, "ana@example.com", "ADMIN"))
        .await
        .assert_alert("cannot give the role ADMIN");
    app.refused(403, rex.invite(&team, "adam@example.com", "Recruiter")).await;
    for action in ["copy", "resend", "revoke"] {
        app.refused(403, rex.submit(&page, &format!("[action$={action}]"), &[])).await;
    }
    rex.invite(&team, "ana@example.com", "Recruiter").await.assert_ok();
}

#[tokio::test]
async fn the_right_of_whoever_issued_the_link_is_checked_again_at_acceptance() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let adam = app.join(&team, "Adam", "ADMIN").await;
    let olgas = olga.invite(&team, "ana@example.com", "ADMIN").await;
    let copied_by_adam = adam.submit(&olgas, "[action$=copy]", &[]).await.link();
    let adams = adam.invite(&team, "bo@example.com", "ADMIN").await.link();

    olga.change_role(&team, &adam, "MEMBER").await;

    for link in [&adams, &copied_by_adam] {
        app.refused(409, app.visitor().post(link, NEWCOMER))
            .await
            .assert_alert("can no longer give this access");
    }
}

#[tokio::test]
async fn another_organizations_user_cannot_accept() {
    let app = TestApp::start().await;
    let ((team, olga), (_, rita, _)) = (app.team_with_owner("Design").await, app.rival().await);
    let link = olga.invite(&team, &rita.email, "VIEWER").await.link();

    app.refused(410, rita.post(&link, &[])).await.assert_alert("another organisation");
}
