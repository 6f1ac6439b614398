//! Reading addresses out of whatever was pasted: a list, a mail header or spreadsheet rows.

use crate::text;

const MAX_ADDRESSES: usize = 200;

/// Each address once, in the order given. Anything that is neither an address nor the name beside
/// one refuses the whole list, so that nobody is silently left out.
pub fn read(pasted: &str) -> Result<Vec<String>, String> {
    let (mut addresses, mut unreadable) = (Vec::new(), Vec::new());
    for typed in pasted.lines().flat_map(in_line) {
        match text::email(typed.trim_start_matches("mailto:")) {
            Ok(address) if addresses.contains(&address) => {}
            Ok(address) => addresses.push(address),
            Err(_) => unreadable.push(format!("“{}”", text::shorten(typed, 60))),
        }
        if addresses.len() + unreadable.len() > MAX_ADDRESSES {
            return Err(format!("Invite at most {MAX_ADDRESSES} addresses at a time."));
        }
    }
    match unreadable.as_slice() {
        [] if addresses.is_empty() => Err("Enter at least one e-mail address.".into()),
        [] => Ok(addresses),
        [one] => Err(format!("{one} is not an e-mail address.")),
        several => Err(format!("{} are not e-mail addresses.", text::list(several))),
    }
}

fn in_line(line: &str) -> Vec<&str> {
    if line.contains('\t') && line.contains('@') {
        return line.split('\t').filter(|cell| cell.contains('@')).flat_map(in_line).collect();
    }
    let mut quoted = false;
    let entries = line.split(move |c| {
        quoted ^= c == '"';
        !quoted && matches!(c, ',' | ';')
    });
    entries.flat_map(in_entry).collect()
}

fn in_entry(entry: &str) -> Vec<&str> {
    let entry = entry.trim();
    match entry.strip_suffix('>').and_then(|entry| entry.split_once('<')) {
        Some((name, address)) if !name.contains('@') || name.contains(address) => vec![address],
        _ if entry.is_empty() || entry.contains('@') => entry.split_whitespace().collect(),
        _ => vec![entry],
    }
}

#[cfg(test)]
mod tests {
    use super::read;

    #[test]
    fn lists_headers_and_rows_give_the_same_addresses() {
        for pasted in [
            "ana@example.com bo@example.com",
            " Ana@Example.com ,\n\nbo@example.com; ana@example.com;",
            "\"Silva, Ana\" <ana@example.com>, Bo <bo@example.com>",
            "Ana Silva\tana@example.com\tSales\nBo\tmailto:bo@example.com",
        ] {
            assert_eq!(read(pasted).unwrap(), ["ana@example.com", "bo@example.com"], "{pasted}");
        }
    }

    #[test]
    fn nothing_is_silently_dropped() {
        assert_eq!(
            read("ana@example.com, bo at home").unwrap_err(),
            "“bo at home” is not an e-mail address."
        );
        assert!(read("ana@example.com Bo <bo@example.com>").is_err());
        assert!(read(" , ").is_err());
    }
}
