//! The guard as a pure function: no test here resolves a name or opens a connection.

use super::*;

fn guard(rules: &[&str]) -> Guard {
    Guard { allowlist: rules.iter().map(|rule| rule.parse().unwrap()).collect() }
}

fn check(guard: &Guard, url: &str) -> Result<(), Refusal> {
    guard.check_url(&url.parse().unwrap())
}

fn addresses(texts: &[&str]) -> Vec<IpAddr> {
    texts.iter().map(|text| text.parse().unwrap()).collect()
}

#[test]
fn private_and_public_addresses_are_allowed() {
    for host in
        ["127.0.0.1:9000", "[::1]", "localhost", "10.1.2.3", "192.168.0.9", "[fd12::1]", "solver.example"]
    {
        assert_eq!(check(&guard(&[]), &format!("http://{host}/evaluate")), Ok(()), "{host}");
    }
}

#[test]
fn reserved_addresses_are_refused_in_every_spelling_even_on_the_allowlist() {
    let hosts = [
        "169.254.169.254",
        "169.254.0.1:8080",
        "2852039166",
        "0xa9fea9fe",
        "0251.0376.0251.0376",
        "169.254.43518",
        "solver.example@169.254.169.254",
        "[::ffff:169.254.169.254]",
        "[::169.254.169.254]",
        "[64:ff9b::a9fe:a9fe]",
        "[2002:a9fe:a9fe::]",
        "[fe80::1]",
        "[fd00:ec2::254]",
        "100.100.100.200",
        "168.63.129.16",
        "224.0.0.1",
        "Metadata.Google.Internal.",
    ];
    for guard in [guard(&[]), guard(&["0.0.0.0/0", "::/0"])] {
        for host in hosts {
            assert!(matches!(check(&guard, &format!("http://{host}/")), Err(Refusal::Reserved(_))), "{host}");
        }
    }
}

#[test]
fn only_http_and_https_are_allowed() {
    for url in ["file:///tmp/solver", "ftp://solver.example/", "localhost:9000"] {
        assert!(matches!(check(&guard(&[]), url), Err(Refusal::Scheme(_))), "{url}");
    }
}

#[test]
fn a_name_keeps_only_the_addresses_that_may_be_called() {
    let open = guard(&[]);
    assert_eq!(
        open.check_resolved("node", &addresses(&["fe80::1", "10.0.0.5"])),
        Ok(addresses(&["10.0.0.5"]))
    );
    assert_eq!(
        open.check_resolved("node", &addresses(&["169.254.169.254"])),
        Err(Refusal::Reserved("node (169.254.169.254)".into()))
    );
}

#[test]
fn an_allowlist_matches_whole_names_and_ports() {
    let guard = guard(&["Mock:9000", "*.hpc.example", "127.0.0.1:9000", "[::1]:9000"]);
    for host in ["mock:9000", "MOCK.:9000", "a.b.hpc.example:1", "127.0.0.1:9000", "[::1]:9000"] {
        assert_eq!(check(&guard, &format!("http://{host}/")), Ok(()), "{host}");
    }
    for host in
        ["mock", "mock.example:9000", "nothpc.example", "127.0.0.1:22", "localhost:9000", "10.0.0.5:9000"]
    {
        assert!(matches!(check(&guard, &format!("http://{host}/")), Err(Refusal::NotAllowed(_))), "{host}");
    }
}

#[test]
fn an_allowed_network_judges_a_name_by_its_addresses() {
    let guard = guard(&["10.0.0.0/8", "mock:9000"]);
    assert_eq!(check(&guard, "http://node/"), Ok(()));
    assert!(guard.check_resolved("node", &addresses(&["10.0.0.5"])).is_ok());
    assert!(guard.check_resolved("node", &addresses(&["192.168.0.5"])).is_err());
    assert!(guard.check_resolved("mock", &addresses(&["192.168.0.5"])).is_ok());
    assert!(check(&guard, "http://mock:22/").is_err());
}

#[test]
fn a_malformed_rule_is_an_error() {
    for rule in ["", "*", "http://mock/", "mock:port", "10.0.0.0/33", "a b"] {
        assert!(rule.parse::<Rule>().is_err(), "{rule}");
    }
}
