-- Writes what the parts before it planned. An entry that settles decisions goes to SETTLED, where
-- the decision log reads it too. Any other goes to RECENT, which is kept only until a snapshot.
-- So observations and amendments never share an entry with settled decisions: they follow in one
-- of their own, with the same stamp.
-- Reads: on a reset, the fields of META that outlive it. Sets: the streams, META and UNITS.
-- Defines: entry, second_entry, snapshot_due.
local amendment = same_revision and ARGV[12] or ''
local entry, second_entry, snapshot_due = nil, nil, false

-- Snapshots fall due by work. Beyond an entry's own, each play is one unit, and so are 32 bytes of
-- contexts or of an amendment. Whatever it holds, a unit is never more than 128 bytes.
local function append(stream, opens, settles, observes, flags, body, ids)
  local WORK_OF_AN_ENTRY = 16
  head.stamp, head.position, head.logged = new_stamp, head.position + 1, head.logged + settles
  local added = pack(ENTRY, new_stamp, head.position, head.wall, opens, settles, observes, flags)
    .. body
  plan({'XADD', stream, entry_id(head.logged, head.position), 'e', added, 'd', ids})
  local text = #body - 5 * opens - (settles + observes) * (RECORD_SIZE + values_size)
  head.work = head.work + WORK_OF_AN_ENTRY
    + math.max(opens + settles + observes + text / 32, (#body + #ids) / 128)
  if entry then second_entry = added else entry = added end
end

if settled_count > 0 then
  append(SETTLED, opened_count, settled_count, 0, 0, opened .. concat(settled) .. concat(tails),
    concat(settled_fields))
  opened = ''
end
if opened ~= '' or observed_count > 0 or amendment ~= '' then
  local AT_ONCE, AMENDS = 1, 2
  append(RECENT, #opened / 5, 0, observed_count,
    at_once * AT_ONCE + (amendment == '' and 0 or AMENDS), opened .. observed .. amendment, '')
end
-- One worker is asked for each snapshot. If it fails, a later request mends that.
if entry and head.work >= head.snapshot_due_at then
  snapshot_due, head.snapshot_due_at = true, head.work + WORK_BETWEEN_SNAPSHOTS
end

local starts_afresh = amendment ~= '' and resets == 1
head.learned, head.expired = head.learned + learned, head.expired + expired
if starts_afresh then
  cancelled, head.next_close = head.selected - head.learned - head.expired - head.cancelled, 0
end
head.cancelled, head.observations = head.cancelled + cancelled, head.observations + observed_plays
if writes == 1 then head.used_at = now end
if amendment ~= '' then head.revision = new_stamp end
local new_head = packed_head(head)

if starts_afresh then
  local kept = {'HSET', META, 'head', new_head}
  for _, field in ipairs({'format', 'rules', 'summary', 'created_ms', 'snapshot', 'snapshot_at',
    'snapshot_work'}) do
    local value = get(field)
    if value then kept[#kept + 1], kept[#kept + 2] = field, value end
  end
  plan({'UNLINK', META, UNITS})
  plan(kept)
  plan({'HSET', UNITS, '', ''})
else
  if amendment ~= '' then
    local old, new = pack('<d', rules.window), pack('<d', read_rules(ARGV[14]).window)
    if old ~= new then
      local former, lengths = get('former-windows') or '', {}
      for at = 1, #former, 8 do
        if sub(former, at, at + 7) ~= new then lengths[#lengths + 1] = sub(former, at, at + 7) end
      end
      set('former-windows', concat(lengths) .. (get(windows_queue(rules.window)) and old or ''))
    end
    set('summary', ARGV[13])
    set('rules', ARGV[14])
  end
  -- Written even for a duplicate: WAIT then also covers the original, whose reply was lost.
  if writes == 1 or clock_stepped or set_count > 2 or #dropping > 2 then set('head', new_head) end
  plan_fields()
  plan_units()
end
commit()
