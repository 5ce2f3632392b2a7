import { hasStatus, unlessMissing } from "../../http/errors";
import { UserError } from "../../support/errors";
import { oncePerKey } from "../../support/once";
import { isObjection, requests } from "./api";

const checkOnce = oncePerKey<boolean>();

/**
 * Asked before anything in a project counts as deleted. Projects are never deleted, so a project that the key cannot
 * see may be in use, even if the key's organization has the expected name.
 */
function isArchived(projectId: string): Promise<boolean> {
  return checkOnce(projectId, async () => {
    const project = await unlessMissing(
      requests.read(`read project ${projectId}`, (admin) => admin.projects.retrieve(projectId)),
    );
    if (project) return project.status === "archived";
    throw new UserError(
      `The OpenAI organization of OPENAI_ADMIN_KEY has no project ${projectId}, or the key may not read it. ` +
        "Correct projectId, or use an admin key that can manage the project.",
    );
  });
}

/** For a read or a delete. An archived project grants nothing, and may reject requests about its objects. */
export async function unlessArchived<T>(projectId: string, request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if ((hasStatus(error, 404) || isObjection(error)) && (await isArchived(projectId))) return undefined;
    throw error;
  }
}

/** For a read. The lifecycle decides whether "not found" means "deleted". */
export function findInProject<T>(projectId: string, request: Promise<T>): Promise<T | undefined> {
  return unlessMissing(unlessArchived(projectId, request));
}

/** For a create or an update. Names an archived project as the cause, which OpenAI's message may not do. */
export async function inActiveProject<T>(projectId: string, request: Promise<T>): Promise<T> {
  try {
    return await request;
  } catch (error) {
    if (!hasStatus(error, 400, 404, 422) || !(await isArchived(projectId))) throw error;
    throw new UserError(
      `The OpenAI project ${projectId} is archived, so nothing in it can be created or updated. ` +
        "Set projectId to an active project, or remove the workload.",
    );
  }
}
