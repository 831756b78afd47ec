use super::authenticator::Authenticator;
use super::*;

const REFUSED: &str = "The passkey was not accepted";
const SPENT: &str = "has expired or been answered already";
const CAPPED: Fields = &[("approve", "transfer"), ("max/transfer/amount", "100")];

#[tokio::test]
async fn a_challenge_is_answered_once_on_any_replica_and_in_time() {
    let (server, admin) = authenticated().await;
    let (mut passkey, replica) =
        (Authenticator::of(&admin).await, server.replica(CONFIG, AUTHENTICATED).await);
    let (here, there, finish) = (Visitor::of(&server), Visitor::of(&replica), "/console/sign-in/passkey");

    let answer = passkey.sign(&here, "/console/sign-in", &[]).await;
    let (one, other) = tokio::join!(answer.submit(&there, finish, &[]), answer.submit(&here, finish, &[]));
    assert_eq!([one.status.min(other.status), one.status.max(other.status)], [303, 403]);
    assert_page(answer.submit(&here, finish, &[]).await, 403, SPENT);

    let answer = passkey.sign(&here, "/console/sign-in", &[]).await;
    redirected(&answer.submit(&there, finish, &[]).await);

    let late = passkey.sign(&here, "/console/sign-in", &[]).await;
    server.advance(301);
    assert_page(late.submit(&here, finish, &[]).await, 403, SPENT);
}

#[tokio::test]
async fn an_unverified_cloned_phished_or_unknown_passkey_is_refused_alike() {
    let (server, admin) = authenticated().await;
    let mut passkey = Authenticator::new(&server);
    passkey.verifies = false;
    assert_page(passkey.register(&Visitor::of(&admin)).await, 403, REFUSED);

    let mut passkey = Authenticator::of(&admin).await;
    redirected(&passkey.sign_in(&server).await);
    passkey.counter -= 1;
    assert_page(passkey.sign_in(&server).await, 403, REFUSED);

    passkey.verifies = false;
    assert_page(passkey.sign_in(&server).await, 403, REFUSED);
    passkey.verifies = true;

    let origin = std::mem::replace(&mut passkey.origin, "https://procura.example".to_owned());
    assert_page(passkey.sign_in(&server).await, 403, REFUSED);
    passkey.origin = origin;

    let mut stranger = Authenticator::new(&server);
    for handle in [passkey.user_handle.clone(), json!("AAAAAAAAAAAAAAAAAAAAAA")] {
        stranger.user_handle = handle;
        assert_page(stranger.sign_in(&server).await, 403, REFUSED);
    }
    redirected(&passkey.sign_in(&server).await);
}

#[tokio::test]
async fn an_approvals_challenge_is_bound_to_the_approval_the_user_and_the_verdict() {
    let (server, admin) = authenticated().await;
    let colleague = admin.member("admin").await;
    let (mut passkey, mut theirs) = (Authenticator::of(&admin).await, Authenticator::of(&colleague).await);
    let (agent, other) =
        (server.pending(json!(["transfer"])).await, server.pending(json!(["transfer"])).await);
    let (page, visitor) = (approval_page(&admin, &agent).await, Visitor::of(&admin));
    let approve = format!("{page}/approve");
    assert_page(visitor.submit(&approve, CAPPED).await, 403, "needs a passkey");

    let answer = passkey.sign(&visitor, &page, CAPPED).await;
    assert_page(answer.submit(&visitor, &approve, &[("approve", "transfer")]).await, 403, REFUSED);
    assert_page(answer.submit(&visitor, &approve, CAPPED).await, 403, SPENT);

    let answer = passkey.sign(&visitor, &approval_page(&admin, &other).await, CAPPED).await;
    assert_page(answer.submit(&visitor, &approve, CAPPED).await, 403, REFUSED);
    let answer = passkey.sign(&visitor, "/console/sign-in", &[]).await;
    assert_page(answer.submit(&visitor, &approve, CAPPED).await, 403, REFUSED);
    let answer = passkey.sign(&Visitor::of(&colleague), &page, CAPPED).await;
    assert_page(answer.submit(&visitor, &approve, CAPPED).await, 403, REFUSED);
    let answer = theirs.sign(&visitor, &page, CAPPED).await;
    assert_page(answer.submit(&visitor, &approve, CAPPED).await, 403, REFUSED);
    assert_eq!(agent.grants().await, ["transfer:pending"]);

    server.advance(400);
    redirected(&passkey.sign(&visitor, &page, CAPPED).await.submit(&visitor, &approve, CAPPED).await);
    agent.transfer(101).await.refused(403, "constraint_violated");
    let approved = admin.items("/audit?type=approval.approved").await;
    assert_eq!(
        (&approved[0]["actor"]["auth"], &approved[0]["protocol"]),
        (&json!("passkey"), &json!("console"))
    );
}

#[tokio::test]
async fn a_password_or_a_stale_sign_in_can_neither_add_nor_remove_a_passkey() {
    let (server, admin) = authenticated().await;
    let mut passkey = Authenticator::of(&admin).await;
    let account = Visitor::of(&admin).read("/console/account").await;
    let remove = account.split('"').find(|part| part.ends_with("/remove")).unwrap();

    let by_password = Visitor::of(&admin.sign_in_again().await.api);
    server.advance(10);
    for path in [remove, "/console/account/passkeys/challenge"] {
        assert_page(by_password.submit(path, &[]).await, 403, "Sign in with a passkey first");
    }
    server.advance(300);
    for path in [remove, "/console/account/passkeys/challenge"] {
        assert_page(Visitor::of(&admin).submit(path, &[]).await, 403, "within the last five minutes");
    }

    let signed_in = passkey.sign_in(&server).await;
    let session = signed_in.header("set-cookie").split(['=', ';']).nth(1).unwrap();
    let (stranger, by_passkey) = (Visitor::of(&server), Visitor::of(&server.with_token(session)));
    let under_way = passkey.sign(&stranger, "/console/sign-in", &[]).await;
    redirected(&by_passkey.submit(remove, &[]).await);
    assert_page(under_way.submit(&stranger, "/console/sign-in/passkey", &[]).await, 403, REFUSED);
}
