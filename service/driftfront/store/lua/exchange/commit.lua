-- Writes what the parts before it planned. An entry that settles decisions goes to SETTLED, where
-- the decision log reads it too. Any other goes to RECENT, which is kept only until a snapshot.
-- Reads: on a reset, the fields of META that outlive it. Sets: one stream, META and UNITS.
-- Defines: entry, snapshot_due.
local amendment = same_revision and ARGV[12] or ''
local entry, snapshot_due = '', false

if amendment ~= '' or settled_count + observed_count + opened_count > 0 then
  local AT_ONCE, AMENDS = 1, 2
  local all_tails = concat(tails)
  head.stamp, head.position, head.logged = new_stamp, head.position + 1, head.logged + settled_count
  entry = pack(ENTRY, new_stamp, head.position, head.wall, opened_count, settled_count,
    observed_count, at_once * AT_ONCE + (amendment == '' and 0 or AMENDS))
    .. concat(opened) .. concat(settled) .. observed .. all_tails .. amendment
  plan({'XADD', settled_count > 0 and SETTLED or RECENT, entry_id(head.logged, head.position),
    'e', entry, 'd', concat(settled_fields)})
  head.work = head.work + WORK_OF_AN_ENTRY + opened_count + settled_count + observed_count
    + #all_tails / 32
  -- One worker is asked for each snapshot. If it fails, a later request mends that.
  snapshot_due = head.work >= head.snapshot_due_at
  if snapshot_due then head.snapshot_due_at = head.work + WORK_BETWEEN_SNAPSHOTS end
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
  for _, field in ipairs({'format', 'rules', 'summary', 'created_ms', 'snapshot', 'snapshot_at'}) do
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
  plan_in_chunks(units_to_set)
end
commit()
