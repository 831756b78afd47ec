//! A RabbitMQ node of one test's own.

use std::net::TcpListener;
use std::process::Command;

use tempfile::TempDir;

use super::services::{Service, private_folder, run, shell};
use super::*;

pub struct RabbitMq {
    pub url: String,
    /// For AMQP, distribution and the port mapper.
    ports: [String; 3],
    node: Option<Service>,
    _port_mapper: Service,
    folder: TempDir,
}

/// Below the range that the system hands out, so that nothing takes one while the node is down.
fn free_ports() -> [String; 3] {
    let bind = || TcpListener::bind(("127.0.0.1", rand::random_range(20_000..30_000_u16))).ok();
    let listeners = [(); 3].map(|()| std::iter::repeat_with(bind).take(100).flatten().next().unwrap());
    listeners.map(|listener| listener.local_addr().unwrap().port().to_string())
}

impl RabbitMq {
    pub async fn new() -> Self {
        let (folder, ports, password) = (private_folder(), free_ports(), unique("password"));
        let home = folder.path().to_str().unwrap();
        run(shell(r#"configure_rabbitmq "$@""#, &[home, &ports[0], &password])).await.ok();
        let epmd = shell(r#"exec "$(epmd_program)" -address 127.0.0.1 -port "$1""#, &[&ports[2]]);
        let _port_mapper = Service::spawn(epmd, &folder.path().join("epmd.log"), Signal::SIGKILL);
        let url = format!("amqp://procura:{password}@127.0.0.1:{}/%2f", ports[0]);
        let mut broker = Self { url, ports, node: None, _port_mapper, folder };
        broker.start().await;
        broker
    }

    pub async fn start(&mut self) {
        let (mut server, output) =
            (self.on_node(r#""$(rabbitmq_script)""#), self.folder.path().join("output"));
        // This makes the script become the Erlang machine, so that a kill reaches it.
        server.env("RUNNING_UNDER_SYSTEMD", "true");
        let node = self.node.insert(Service::spawn(server, &output, Signal::SIGKILL));
        let said = || std::fs::read_to_string(&output).unwrap();
        for _ in 0..900 {
            if said().contains("Server startup complete") {
                return;
            }
            assert!(!node.has_exited(), "{}", said());
            sleep(Duration::from_millis(200)).await;
        }
        panic!("RabbitMQ did not start: {}", said());
    }

    pub fn kill(&mut self) {
        self.node = None;
    }

    pub async fn set_memory_alarm(&self, is_raised: bool) {
        let share = if is_raised { "0.00001" } else { "0.6" };
        let control =
            format!(r#""$(dirname "$(rabbitmq_script)")/rabbitmqctl" set_vm_memory_high_watermark {share}"#);
        run(self.on_node(&control)).await.ok();
    }

    fn on_node(&self, program: &str) -> Command {
        let [amqp, distribution, epmd] = &self.ports;
        let home = self.folder.path().to_str().unwrap();
        shell(&format!(r#"exec_on_rabbitmq_node "$@" {program}"#), &[home, amqp, distribution, epmd])
    }
}
