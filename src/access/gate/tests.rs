use super::*;

const LOOPBACK: &str = "127.0.0.1:8080";
const NETWORK: &str = "0.0.0.0:8080";

fn gate(listen: &str, token: Option<&str>, no_auth: bool, hosts: &[&str]) -> Result<Gate, GateError> {
    let allow_host = hosts.iter().map(ToString::to_string).collect();
    Gate::new(&GateArgs { token: token.map(Secret::from), no_auth, allow_host }, listen.parse().unwrap())
}

fn passes(gate: &Gate, host: &str, origin: Option<&str>) -> bool {
    let mut headers = HeaderMap::from_iter([(header::HOST, host.parse().unwrap())]);
    headers.extend(origin.map(|origin| (header::ORIGIN, origin.parse().unwrap())));
    gate.check_source(&headers).is_ok()
}

#[test]
fn listening_beyond_loopback_needs_a_token_or_the_opt_out() {
    assert!(matches!(gate(NETWORK, None, false, &[]), Err(GateError::Unprotected(_))));
    assert!(matches!(gate(NETWORK, Some(""), false, &[]), Err(GateError::UnusableToken)));
    assert!(gate(NETWORK, Some("t"), false, &[]).is_ok());
    assert!(gate(NETWORK, None, true, &[]).is_ok());
    assert!(gate(NETWORK, Some("t"), true, &[]).unwrap().token.is_some());
    assert!(gate("[::1]:8080", None, false, &[]).is_ok());
}

#[test]
fn on_loopback_only_local_and_listed_names_pass() {
    let gate = gate(LOOPBACK, None, false, &["Fits.example"]).unwrap();
    for host in ["127.0.0.1:8080", "localhost:1234", "LOCALHOST.", "[::1]:8080", "fits.example:443"] {
        assert!(passes(&gate, host, None), "{host}");
    }
    for host in
        ["other.example", "localhost.other.example", "127.0.0.1.other.example", "a@localhost", "node7", ""]
    {
        assert!(!passes(&gate, host, None), "{host}");
    }
}

#[test]
fn on_a_network_a_domain_needs_a_token_or_a_listing() {
    let open = gate(NETWORK, None, true, &[]).unwrap();
    assert!(passes(&open, "node7:8080", None) && !passes(&open, "other.example", None));
    assert!(passes(&gate(NETWORK, Some("t"), false, &[]).unwrap(), "other.example", None));
    assert!(!passes(&gate(NETWORK, Some("t"), false, &["fits.example"]).unwrap(), "other.example", None));
}

#[test]
fn only_our_own_pages_may_call() {
    let gate = gate(LOOPBACK, None, false, &["fits.example"]).unwrap();
    assert!(passes(&gate, "localhost:8080", Some("http://localhost:8080")));
    assert!(passes(&gate, "127.0.0.1:8080", Some("https://fits.example")));
    assert!(!passes(&gate, "fits.example:8080", Some("http://fits.example:3000")));
    for origin in ["http://localhost:3000", "https://other.example", "null", ""] {
        assert!(!passes(&gate, "localhost:8080", Some(origin)), "{origin}");
    }
}
