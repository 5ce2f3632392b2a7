import type { Project } from "openai/resources/admin/organization/projects";
import { hasStatus, unlessMissing } from "../../http/errors";
import { UserError } from "../../support/errors";
import { isRejection } from "./api";
import type { OpenAISession } from "./session";

/**
 * Asked before anything in a project counts as deleted. Projects are never deleted, so a project that the key cannot
 * see may be in use, even if the key's organization has the expected name.
 */
async function isArchived(session: OpenAISession, projectId: string): Promise<boolean> {
  return (await getProject(session, projectId)).status === "archived";
}

export function getProject(session: OpenAISession, projectId: string): Promise<Project> {
  return session.once(`project ${projectId}`, async () => {
    const project = await unlessMissing(
      session.requests.read(`read project ${projectId}`, (admin) => admin.projects.retrieve(projectId)),
    );
    if (project) return project;
    throw new UserError(
      `The OpenAI organization of OPENAI_ADMIN_KEY has no project ${projectId}, or the key may not read it. ` +
        "Correct projectId, or use an admin key that can manage the project.",
    );
  });
}

/** For a read or a delete. An archived project grants nothing, and may reject requests about its objects. */
export async function unlessArchived<T>(
  session: OpenAISession,
  projectId: string,
  request: Promise<T>,
): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if ((hasStatus(error, 404) || isRejection(error)) && (await isArchived(session, projectId))) return undefined;
    throw error;
  }
}

/** For a read. The lifecycle decides whether "not found" means "deleted". */
export function findInProject<T>(
  session: OpenAISession,
  projectId: string,
  request: Promise<T>,
): Promise<T | undefined> {
  return unlessMissing(unlessArchived(session, projectId, request));
}

/** For a create or an update. Names an archived project as the cause, which OpenAI's message may not do. */
export async function inActiveProject<T>(session: OpenAISession, projectId: string, request: Promise<T>): Promise<T> {
  try {
    return await request;
  } catch (error) {
    if (!hasStatus(error, 400, 404, 422) || !(await isArchived(session, projectId))) throw error;
    throw new UserError(
      `The OpenAI project ${projectId} is archived, so nothing in it can be created or updated. ` +
        "Set projectId to an active project, or remove the workload.",
    );
  }
}
