//! Which addresses a job may make the service call. Pure: nothing here resolves or connects.

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use ipnet::IpNet;
use url::{Host, Url};

const METADATA_NAMES: [&str; 5] =
    ["metadata", "metadata.goog", "metadata.google.internal", "instance-data", "instance-data.ec2.internal"];

/// The metadata services that are not link-local: Alibaba's, Oracle's and Azure's.
const METADATA_V4: [Ipv4Addr; 3] =
    [Ipv4Addr::new(100, 100, 100, 200), Ipv4Addr::new(192, 0, 0, 192), Ipv4Addr::new(168, 63, 129, 16)];

/// Why a URL may not be called. Callers put the field's name in front.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the scheme `{0}` is not supported. Start the URL with http:// or https://.")]
    Scheme(String),
    #[error(
        "{0} is a link-local, multicast or cloud metadata address, which the service never calls. Use the \
         server's ordinary address."
    )]
    Reserved(String),
    #[error(
        "{0} is not on this service's allowlist. Use an address that is, or ask the operator to add it with \
         `--allow-evaluator`."
    )]
    NotAllowed(String),
}

impl Refusal {
    /// The refusal behind a failed request, when a name resolved to an address that may not be called.
    pub fn behind<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a Self> {
        std::iter::successors(Some(error), |&error| error.source()).find_map(|error| error.downcast_ref())
    }
}

/// One entry of the allowlist: `name`, `*.domain`, an address, each with an optional port, or a network.
#[derive(Clone, Debug)]
pub struct Rule {
    hosts: Hosts,
    port: Option<u16>,
}

#[derive(Clone, Debug)]
enum Hosts {
    Name(String),
    /// Holds the leading dot.
    Suffix(String),
    Network(IpNet),
}

impl FromStr for Rule {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORMS: &str =
            "write a host (solver, *.example.org, 10.0.0.5), host:port, or a network (10.0.0.0/8)";
        let text = text.trim();
        if let Ok(network) = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)) {
            return Ok(Self { hosts: Hosts::Network(network), port: None });
        }
        let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
            Some((host, port)) => (host, Some(port.parse().map_err(|_| FORMS)?)),
            None => (text, None),
        };
        let domain = host.strip_prefix("*.");
        let hosts = match Host::parse(domain.unwrap_or(host)).map_err(|_| FORMS)? {
            Host::Domain(name) if name.contains('*') => return Err(FORMS),
            Host::Domain(name) if domain.is_some() => {
                Hosts::Suffix(format!(".{}", name.trim_end_matches('.')))
            }
            Host::Domain(name) => Hosts::Name(name.trim_end_matches('.').to_owned()),
            Host::Ipv4(address) => Hosts::Network(IpAddr::from(address).into()),
            Host::Ipv6(address) => Hosts::Network(IpAddr::from(address).into()),
        };
        Ok(Self { hosts, port })
    }
}

impl Rule {
    fn has_name(&self, name: &str) -> bool {
        match &self.hosts {
            Hosts::Name(own) => own == name,
            Hosts::Suffix(suffix) => name.ends_with(suffix),
            Hosts::Network(_) => false,
        }
    }

    fn has_address(&self, address: IpAddr) -> bool {
        matches!(self.hosts, Hosts::Network(network) if network.contains(&address.to_canonical()))
    }

    fn has_port(&self, port: u16) -> bool {
        self.port.is_none_or(|own| own == port)
    }

    /// A resolver is not told the port, so only a network without one can vouch for a name.
    fn applies_after_resolving(&self) -> bool {
        matches!(self.hosts, Hosts::Network(_)) && self.port.is_none()
    }
}

/// Allows private and public addresses, or only those on the allowlist if there is one.
#[derive(Clone, Debug)]
pub struct Guard {
    pub allowlist: Vec<Rule>,
}

impl Guard {
    /// Judges what the URL itself shows. A name must also pass `check_resolved`.
    pub fn check_url(&self, url: &Url) -> Result<(), Refusal> {
        let (Some(host), Some(port), "http" | "https") =
            (url.host(), url.port_or_known_default(), url.scheme())
        else {
            return Err(Refusal::Scheme(url.scheme().to_owned()));
        };
        let (reserved, listed) = match host {
            Host::Domain(name) => self.judge_name(name.trim_end_matches('.'), port),
            Host::Ipv4(address) => self.judge_address(address.into(), port),
            Host::Ipv6(address) => self.judge_address(address.into(), port),
        };
        if reserved {
            Err(Refusal::Reserved(host.to_string()))
        } else if listed || self.allowlist.is_empty() {
            Ok(())
        } else {
            Err(Refusal::NotAllowed(format!("{host}:{port}")))
        }
    }

    /// Of the addresses that `name` resolved to, those that may be called; an error if none may.
    pub fn check_resolved(&self, name: &str, addresses: &[IpAddr]) -> Result<Vec<IpAddr>, Refusal> {
        let name = name.trim_end_matches('.');
        let name_is_allowed =
            self.allowlist.is_empty() || self.allowlist.iter().any(|rule| rule.has_name(name));
        let in_network = |address| {
            self.allowlist.iter().any(|rule| rule.applies_after_resolving() && rule.has_address(address))
        };
        let mut allowed = addresses.to_vec();
        allowed.retain(|&address| !is_reserved(address) && (name_is_allowed || in_network(address)));
        match addresses.first() {
            Some(&first) if allowed.is_empty() => {
                let refusal = if is_reserved(first) { Refusal::Reserved } else { Refusal::NotAllowed };
                Err(refusal(format!("{name} ({first})")))
            }
            _ => Ok(allowed),
        }
    }

    /// Whether the name is reserved, and whether the allowlist has it or may have its addresses.
    fn judge_name(&self, name: &str, port: u16) -> (bool, bool) {
        let mut own_rules = self.allowlist.iter().filter(|rule| rule.has_name(name)).peekable();
        let listed = match own_rules.peek() {
            Some(_) => own_rules.any(|rule| rule.has_port(port)),
            None => self.allowlist.iter().any(Rule::applies_after_resolving),
        };
        (METADATA_NAMES.contains(&name), listed)
    }

    fn judge_address(&self, address: IpAddr, port: u16) -> (bool, bool) {
        (
            is_reserved(address),
            self.allowlist.iter().any(|rule| rule.has_address(address) && rule.has_port(port)),
        )
    }
}

fn is_reserved(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => {
            v4.is_link_local() || v4.is_multicast() || v4.is_broadcast() || METADATA_V4.contains(&v4)
        }
        IpAddr::V6(v6) => {
            // Amazon's and Google's metadata services.
            let metadata = matches!(v6.segments(), [0xfd00, 0xec2, ..] | [0xfd20, 0xce, ..]);
            let carries_reserved = embedded_v4(v6).is_some_and(|v4| is_reserved(v4.into()));
            v6.is_unicast_link_local() || v6.is_multicast() || metadata || carries_reserved
        }
    }
}

/// The IPv4 address that a mapped, NAT64 or 6to4 address leads to.
fn embedded_v4(address: Ipv6Addr) -> Option<Ipv4Addr> {
    match address.segments() {
        [0x64, 0xff9b, .., high, low] | [0x2002, high, low, ..] => {
            Some(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)))
        }
        _ => address.to_ipv4(),
    }
}

#[cfg(test)]
mod tests;
