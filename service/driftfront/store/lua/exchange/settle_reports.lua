-- Applies rewards and cancellations. A report is a value for each objective, or none to cancel.
-- Its mark has flags, the digest of the unit that stands for the id, and that of its event.
-- Reads and sets: the records reported on. Adds to the entry.
-- Defines: report_answers.
--
-- An answer a report: L learned, P pending, C cancelled, D duplicate, U unknown or too late,
-- S the unit has a slate, E the event id was used for other values, M too many events. With the
-- stored record as evidence: K it clashes with that, R a sum would leave its range.
local report_answers = ''

if same_revision and ARGV[2] and ARGV[2] ~= '' then
  local MARK_SIZE, BARE_SIZE = 25, RECORD_SIZE + DEADLINE_SIZE
  local fields, marks = split_fields(ARGV[2], report_widths), ARGV[7] or ''
  local count, stored = #fields, call('HMGET', META, unpack(fields))
  local reports = count == 1 and {ARGV[3]}
    or {read(rep(string.format('c%d', values_size), count), ARGV[3])}

  -- The usual case: each report is whole, and the first on a decision of an earlier exchange,
  -- with no event for a unit to remember.
  local all_are_first = rules.learns_at_once and reports_are_distinct == 1
    and (head.next_close == 0 or head.next_close > now)
    and not string.find(ARGV[3], MISSING, 1, true)
  for index = 1, all_are_first and count or 0 do
    local record = stored[index]
    all_are_first = all_are_first and record and changed[fields[index]] == nil
      and (#record == BARE_SIZE or sub(record, 1, 1) == 'p'
        and (marks == '' or select(5, open_parts(record, 'p')) == ''))
  end
  if all_are_first then
    for index = 1, count do
      local record = stored[index]
      if #record > BARE_SIZE then tails[#tails + 1] = select(4, open_parts(record, 'p')) end
      record = 'L' .. sub(record, 2, RECORD_SIZE) .. reports[index]
      stored[index], setting[set_count + 1], setting[set_count + 2] = record, fields[index], record
      set_count = set_count + 2
    end
    settled[#settled + 1], settled_fields[#settled_fields + 1] = concat(stored), ARGV[2]
    settled_count, learned, report_answers = settled_count + count, learned + count, rep('L', count)
  else
    local apply, answers = report_applier(), {}
    note_changes()
    for index, field in ipairs(fields) do
      local record = changed[field]
      if record == nil then record = stored[index] end
      local mark = sub(marks, (index - 1) * MARK_SIZE + 1, index * MARK_SIZE)
      answers[index] = apply(field, record, reports[index], mark)
    end
    report_answers = concat(answers)
  end
end
