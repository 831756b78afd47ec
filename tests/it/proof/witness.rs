use super::*;
use crate::siem::broker::{TestBus, amqp_url};

#[tokio::test]
async fn checkpoints_follow_their_events_on_the_bus_and_cause_none() {
    let bus = TestBus::new().await;
    let server = bus.server(&amqp_url()).await;
    server.autonomous(json!(["echo"])).await.echo().await.ok();
    let (head, latest) = (server.store().head().await.unwrap(), get_text(&server, "/audit/checkpoint").await);
    let (mut reader, mut position) = (bus.read().await, 0);
    let witnessed = loop {
        let (delivery, message) = reader.next().await;
        let is_checkpoint = message["type"] == "procura.audit.checkpoint";
        position += i64::from(!is_checkpoint);
        assert_eq!(message["data"]["position"], position);
        assert!(message["data"]["request_id"].is_string());
        if is_checkpoint && position == head {
            assert_eq!(delivery.routing_key.as_str(), "default.audit.checkpoint");
            break text(&message["data"]["checkpoint"]);
        }
    };
    assert_eq!((&witnessed, server.store().head().await.unwrap()), (&latest, head));

    let file = server.installation.folder.path().join("witnessed");
    fs::write(&file, witnessed).unwrap();
    Bundle::export(&server).await.run("verify", &["--since", file.to_str().unwrap()]).await.ok();
    server.stop().await;
    bus.remove().await;
}
