/*
 * Stands for the extensions that change a table's paths. What it does depends on neighbour.action:
 *
 *   twice     reads the table twice over, as one would that keeps some of its rows elsewhere
 *   no_index  has the server make all paths anew without index scans, as a hint would
 *   index     the same with nothing but index scans
 *   no_indexes  the same after freeing the table's indexes, as a hint for a sequential scan does
 *   page_order  like no_index, but index scans stay off while the earlier hook runs, as under NoIndexScan
 *   wrap      hooks the last stage of planning from then on, as one would that wraps UPDATE and DELETE
 *
 * It calls the hook that was there before it first, or last if neighbour.acts_first is on.
 */
#include "postgres.h"

#include "fmgr.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "utils/guc.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

static set_rel_pathlist_hook_type earlier;
static create_upper_paths_hook_type earlier_upper;
static char *action;
static bool acts_first;

static void
act(PlannerInfo *root, RelOptInfo *rel)
{
	bool		saved[] = {enable_seqscan, enable_indexscan, enable_bitmapscan};
	List	   *halves;

	if (strcmp(action, "twice") == 0)
	{
		halves = list_make2(linitial(rel->pathlist), create_seqscan_path(root, rel, NULL, 0));
		rel->partial_pathlist = NIL;
		rel->pathlist = list_make1(create_append_path(root, rel, halves, NIL, NIL, NULL, 0, false, -1));
		return;
	}
	enable_indexscan = strcmp(action, "index") == 0;
	enable_seqscan = enable_bitmapscan = !enable_indexscan;
	if (strcmp(action, "no_indexes") == 0)
	{
		ListCell   *cell;

		/* Wiped, so that any later use goes wrong. */
		foreach(cell, rel->indexlist)
			memset(lfirst(cell), 0, sizeof(IndexOptInfo));
		list_free_deep(rel->indexlist);
		rel->indexlist = NIL;
	}
	list_free_deep(rel->pathlist);
	rel->pathlist = rel->partial_pathlist = NIL;
	add_path(rel, create_seqscan_path(root, rel, NULL, 0));
	create_index_paths(root, rel);
	enable_seqscan = saved[0];
	enable_indexscan = saved[1];
	enable_bitmapscan = saved[2];
}

static void
change_paths(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *entry)
{
	bool		applies = action[0] != '\0' && strcmp(action, "wrap") != 0 &&
		entry->rtekind == RTE_RELATION && !entry->inh && !IS_DUMMY_REL(rel);
	bool		saved = enable_indexscan;

	if (applies && acts_first)
		act(root, rel);
	if (strcmp(action, "page_order") == 0)
		enable_indexscan = false;
	if (earlier)
		earlier(root, rel, number, entry);
	enable_indexscan = saved;
	if (applies && !acts_first)
		act(root, rel);
}

static void
pass_on(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output, void *extra)
{
	if (earlier_upper)
		earlier_upper(root, stage, input, output, extra);
}

static void
assign_action(const char *value, void *extra)
{
	if (strcmp(value, "wrap") == 0)
	{
		earlier_upper = create_upper_paths_hook;
		create_upper_paths_hook = pass_on;
	}
}

void
_PG_init(void)
{
	DefineCustomStringVariable("neighbour.action", "", NULL, &action, "", PGC_USERSET, 0, NULL, assign_action, NULL);
	DefineCustomBoolVariable("neighbour.acts_first", "", NULL, &acts_first, false, PGC_USERSET, 0, NULL, NULL, NULL);
	earlier = set_rel_pathlist_hook;
	set_rel_pathlist_hook = change_paths;
}
