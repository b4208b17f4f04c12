//! Reads the sizes of a table's flows: a list, a law or a file.

use crate::scenario::error::Checked;
use crate::scenario::fabric::SizeFile;
use crate::scenario::read::distribution;
use crate::scenario::read::field::{Field, brief};
use crate::scenario::text::normalise;
use crate::scenario::{FlowSizes, Measure, Packaging, Refusal, limits};

/// `None` if they are endless.
pub(super) fn read(
    table: &Field<'_>,
    packaging: Packaging,
    warnings: &mut Vec<String>,
) -> Checked<Option<FlowSizes>> {
    let field = table.needs("sizes", "\"100 kB\"")?.of(Measure::Bytes);
    if !field.is_list() {
        table.forbid("weights", "they go with a list of `sizes`", "list the sizes, or remove this key")?;
    }
    let sizes = match field.text().map(normalise) {
        Ok(word) if word == "endless" => return Ok(None),
        Ok(word) if word == "imix" => {
            let help =
                "for flows of one packet, give sizes = [22, 552, 1476], weights = [7, 4, 1] and mtu = 1518";
            return field.refuse("that is a mix of packets, and these are the payloads of flows", help);
        }
        Ok(word) if word.starts_with(char::is_alphabetic) => {
            let help = "use a size such as \"100 kB\", a list of sizes, a law, { file = \"sizes.txt\" } or \"endless\"";
            return field.refuse(format!("unknown value \"{word}\""), help);
        }
        _ if field.optional("kind").is_some() => {
            let law = distribution::read_up_to(&field, limits::FLOW_LAW_SCALE)?;
            if law.mean() < 1.0 {
                return field.refuse("the mean size is less than a byte", "give the law in bytes");
            }
            FlowSizes::of_law(&law)
        }
        _ if field.entries().is_some() => of_file(&field, packaging, warnings)?,
        _ => {
            let listed = field.one_or_each(|size| size.count(1..=limits::FLOW_BYTES))?;
            let shares = table.optional("weights").map(|weights| weights.shares(listed.len(), "size"));
            let shares = shares.transpose()?.unwrap_or(vec![1.0; listed.len()]);
            FlowSizes::new(listed.into_iter().zip(shares).map(|(bytes, share)| (bytes, bytes, share)))
        }
    };
    Ok(Some(sizes))
}

/// The bytes that one of a file's sizes counts.
fn unit(field: &Field<'_>, packaging: Packaging) -> Checked<f64> {
    let word = field.text().unwrap_or_default().trim();
    if ["packet", "packets"].contains(&&*normalise(word)) {
        return Ok(packaging.payload() as f64);
    }
    if !word.starts_with(char::is_alphabetic) {
        return field.number(0.125..=limits::FLOW_BYTES as f64);
    }
    let bytes = field.context.scale.get().convert(&format!("1 {word}"), Measure::Bytes);
    bytes.or_else(|Refusal { message, .. }| {
        field.refuse(message, "use \"B\", \"kB\", \"KiB\", \"packets\", or a size such as \"1460 B\"")
    })
}

fn of_file(table: &Field<'_>, packaging: Packaging, warnings: &mut Vec<String>) -> Checked<FlowSizes> {
    let field = table.needs("file", "\"web-search.txt\"")?;
    let name = field.text()?;
    let in_file = |Refusal { message, help }| field.error(format!("{name}: {message}")).help(help);
    let text = table.context.text.side_file(name).map_err(in_file)?;
    let file = SizeFile::parse(&text).map_err(in_file)?;
    let (evenly, given) = (file.interpolates().map_err(in_file)?, table.optional("unit"));
    let unit = match (&given, file.unit()) {
        (Some(given), _) => unit(given, packaging)?,
        (None, Ok(unit)) => unit,
        (None, Err(doubt)) => {
            let mean = file.own_mean();
            let help = format!(
                "add unit = \"B\", \"kB\" or \"packets\" beside `file`; the mean flow then has {mean:.0} B, {:.0} B or {:.0} B",
                mean * 1e3,
                mean * packaging.payload() as f64
            );
            return field.refuse(format!("{name}: the unit of its sizes is in doubt, since {doubt}"), help);
        }
    };
    if file.largest() * unit > limits::FLOW_BYTES as f64 {
        let message = format!(
            "it has flows of {} B; the limit is {}",
            brief(file.largest() * unit),
            brief(limits::FLOW_BYTES as f64)
        );
        return Err(in_file(Refusal::new(message, "check the `unit`, or leave out the largest sizes")));
    }
    let mut sizes = file.sizes(unit, evenly);
    if given.is_none() && !file.names_its_unit() && sizes.mean() < 2.0 * f64::from(packaging.mtu) {
        warnings.push(format!(
            "{name} was read as bytes, and its mean flow has only {:.0} B; add unit = \"B\" beside `file` if that is right, or else \"kB\" or \"packets\"",
            sizes.mean()
        ));
    }
    sizes.file = Some(name.to_owned());
    Ok(sizes)
}
