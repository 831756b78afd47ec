use reqwest::Method;

use super::*;

const STARTING_THE_PROGRAM: [&str; 7] = [
    "Dockerfile",
    "compose/compose.yaml",
    "kubernetes/migrate/job.yaml",
    "kubernetes/server/api.yaml",
    "kubernetes/server/kustomization.yaml",
    "kubernetes/server/workers.yaml",
    "systemd/procura.service",
];

/// The program ignores a variable that it does not know, so a misspelt one would go unnoticed.
#[tokio::test]
async fn every_variable_and_flag_is_one_that_the_program_reads() {
    let mut help = "PROCURA_MASTER_KEY=".to_owned();
    for command in ["serve", "migrate"] {
        help += &finish(&mut procura(&[command, "--help"])).await.ok();
    }
    for file in STARTING_THE_PROGRAM {
        let text = read(file);
        let variables = words(&text).filter(|word| word.starts_with("PROCURA_"));
        let commands = text.lines().filter(|line| line.contains("[serve,") || line.contains("[migrate,"));
        let flags = commands.flat_map(|line| line.split(", ")).filter(|word| word.starts_with("--"));
        let used: Vec<_> = variables.chain(flags).collect();
        assert!(!used.is_empty(), "{file}");
        for name in used {
            assert!(help.split([' ', '=', ']']).any(|known| known == name), "{file} uses {name}");
        }
    }
}

#[tokio::test]
async fn each_configuration_starts_a_server_that_answers_its_probes() {
    for (config, role) in [("compose", "all"), ("kubernetes/server", "api"), ("kubernetes/server", "workers")]
    {
        let flags = ["--mode", "authenticated", "--public-url", "https://auth.example.com", "--role", role];
        let server = TestServer::start(&read(&format!("{config}/procura.toml")), &flags).await;
        let manifest = read(&format!("kubernetes/server/{}.yaml", role.replace("all", "api")));
        let probes = manifest.split("httpGet: { path: ").skip(1).map(|rest| rest.split_once(',').unwrap().0);
        let probes: Vec<_> = probes.collect();
        assert_eq!(probes.len(), 3);
        for path in probes {
            send(server.at_base(Method::GET, path).header("host", "10.1.2.3:7700")).await.ok();
        }
    }
}
