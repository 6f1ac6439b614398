//! Which addresses a host that someone typed may lead to.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;

/// IANA's special-purpose ranges, which are not the public internet.
const NOT_PUBLIC: &str = "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 \
    192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3 \
    ::/3 2001::/23 2001:db8::/32 3fff::/20 4000::/2 8000::/1";

/// Ranges of addresses, as a setting lists them.
#[derive(Clone, Default)]
pub struct Networks(Vec<IpNet>);

impl std::str::FromStr for Networks {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let network = |one: &str| {
            let network = one.parse().or_else(|_| one.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| format!("“{one}” is not an address, or a range such as 10.0.0.0/8"))
        };
        list.split([',', ' ']).filter(|one| !one.is_empty()).map(network).collect::<Result<_, _>>().map(Self)
    }
}

impl Networks {
    pub fn hold(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address.to_canonical()))
    }
}

/// `allowed` is what the operator has opened besides the public internet.
pub fn may_reach(address: IpAddr, allowed: &Networks) -> bool {
    let not_public: Networks = NOT_PUBLIC.parse().expect("the list is well formed");
    allowed.hold(address) || !not_public.hold(carried(address))
}

/// NAT64 and 6to4 addresses lead to the IPv4 address that they carry.
fn carried(address: IpAddr) -> IpAddr {
    let IpAddr::V6(long) = address else { return address };
    match long.segments() {
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)).into()
        }
        _ => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reaches(address: &str, allowed: &str) -> bool {
        may_reach(address.parse().unwrap(), &allowed.parse().unwrap())
    }

    #[test]
    fn only_the_public_internet_is_open_unless_the_operator_says_more() {
        for address in [
            "127.0.0.1",
            "0.0.0.0",
            "10.1.2.3",
            "172.31.255.255",
            "192.168.0.1",
            "169.254.1.1",
            "100.64.0.1",
            "224.0.0.1",
            "255.255.255.255",
            "::",
            "::1",
            "fe80::1",
            "fd00::1",
            "ff02::1",
            "::ffff:10.0.0.1",
            "::10.0.0.1",
            "64:ff9b::a00:1",
            "2002:7f00:1::",
            "2001::1",
        ] {
            assert!(!reaches(address, ""), "{address}");
        }
        for address in
            ["172.32.0.1", "100.128.0.1", "223.255.255.1", "2a00::1", "::ffff:11.0.0.1", "64:ff9b::b00:1"]
        {
            assert!(reaches(address, ""), "{address}");
        }
        assert!(
            reaches("10.1.2.3", "10.1.0.0/16, ::1")
                && reaches("::1", "10.1.0.0/16, ::1")
                && reaches("::ffff:10.1.0.1", "10.1.0.0/16")
        );
        assert!(!reaches("10.2.0.1", "10.1.0.0/16") && "intranet".parse::<Networks>().is_err());
    }
}
